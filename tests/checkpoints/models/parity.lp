Maximize
 obj: - 7 odd0 + 0.40625 x0 - 7 odd1 + 0.28125 x1 - 7 odd2 + 0.15625 x2 - 7 odd3 + 0.03125 x3 - 7 odd4 - 0.09375 x4 - 7 odd5 - 0.21875 x5 - 7 odd6 - 0.34375 x6
Subject To
 r1: + 2 x0 + 1 odd0 - 1 z0 - 6 z1 - 5 z3 - 10 z4 - 4 z5 - 9 z6 - 3 z7 = 0
 r2: + 2 x1 + 1 odd1 - 4 z0 - 10 z1 - 7 z2 - 6 z3 - 7 z4 - 10 z5 - 4 z6 = 1
 r3: + 2 x2 + 1 odd2 - 2 z0 - 9 z1 - 9 z2 - 2 z3 - 10 z4 - 5 z6 - 3 z7 = 2
 r4: + 2 x3 + 1 odd3 - 6 z0 - 3 z1 - 6 z2 - 4 z3 - 8 z4 - 7 z5 - 1 z6 - 1 z7 = 3
 r5: + 2 x4 + 1 odd4 - 5 z0 - 3 z1 - 9 z2 - 1 z3 - 1 z4 - 9 z5 - 3 z6 - 5 z7 = 4
 r6: + 2 x5 + 1 odd5 - 10 z0 - 9 z1 - 7 z2 - 4 z3 - 6 z5 - 4 z7 = 5
 r7: + 2 x6 + 1 odd6 - 10 z0 - 10 z1 - 2 z3 - 5 z4 - 9 z5 - 3 z6 - 9 z7 = 6
Bounds
 0 <= z0 <= 1
 0 <= z1 <= 1
 0 <= z2 <= 1
 0 <= z3 <= 1
 0 <= z4 <= 1
 0 <= z5 <= 1
 0 <= z6 <= 1
 0 <= z7 <= 1
 0 <= x0 <= 60
 0 <= x1 <= 60
 0 <= x2 <= 60
 0 <= x3 <= 60
 0 <= x4 <= 60
 0 <= x5 <= 60
 0 <= x6 <= 60
 0 <= odd0 <= 1
 0 <= odd1 <= 1
 0 <= odd2 <= 1
 0 <= odd3 <= 1
 0 <= odd4 <= 1
 0 <= odd5 <= 1
 0 <= odd6 <= 1
General
 z0 z1 z2 z3 z4 z5 z6 z7 x0 x1 x2 x3 x4 x5 x6 odd0 odd1 odd2 odd3 odd4 odd5 odd6
End
