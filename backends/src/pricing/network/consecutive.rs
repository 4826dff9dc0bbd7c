//! Orders the rows so that the rows of each column are consecutive, by refining an ordered partition (Fulkerson and
//! Gross, 1965).
//!
//! A column that cuts across the classes so far has only one place in them. Columns that lie within one class are placed
//! later, inside it.

/// An order of the rows in which each set of them is consecutive, if there is one.
pub fn order(rows: usize, sets: &[Vec<usize>]) -> Option<Vec<usize>> {
    let mut waiting: Vec<&[usize]> = sets.iter().map(Vec::as_slice).filter(|set| set.len() > 1).collect();
    waiting.sort_unstable_by(|a, b| b.len().cmp(&a.len()).then(a.cmp(b)));
    waiting.dedup();
    let (mut order, mut stack) = (Vec::new(), vec![((0..rows).collect::<Vec<usize>>(), waiting)]);
    let mut partition = Partition { class_of: vec![0; rows], classes: Vec::new(), is_marked: vec![false; rows] };
    while let Some((rows, mut sets)) = stack.pop() {
        sets.retain(|set| set.len() < rows.len());
        if sets.is_empty() {
            order.extend(rows);
            continue;
        }
        partition.refine_by_overlapping(rows, &mut sets)?;
        let mut parts: Vec<_> = partition.classes.drain(..).map(|class| (class, Vec::new())).collect();
        sets.into_iter().for_each(|set| parts[partition.class_of[set[0]]].1.push(set));
        stack.extend(parts.into_iter().rev());
    }
    let mut places = vec![0; rows];
    order.iter().enumerate().for_each(|(place, &row)| places[row] = place);
    let is_consecutive = |set: &Vec<usize>| {
        let first = set.iter().map(|&row| places[row]).min().unwrap_or(0);
        set.iter().all(|&row| places[row] < first + set.len())
    };
    sets.iter().all(is_consecutive).then_some(order)
}

/// The last class holds the rows that no placed set has reached.
struct Partition {
    class_of: Vec<usize>,
    classes: Vec<Vec<usize>>,
    is_marked: Vec<bool>,
}

impl Partition {
    /// Places the first set, which is the largest, and all that overlap the placed ones. It leaves the others in `sets`.
    fn refine_by_overlapping(&mut self, rows: Vec<usize>, sets: &mut Vec<&[usize]>) -> Option<()> {
        self.classes = vec![rows];
        let (inside, outside) = self.split(0, sets[0]);
        self.classes = vec![inside, outside];
        self.number_classes();
        loop {
            let mut rest = Vec::new();
            for &set in sets.iter() {
                if set.iter().all(|&row| self.class_of[row] == self.class_of[set[0]]) {
                    rest.push(set);
                } else {
                    self.place(set)?;
                }
            }
            if std::mem::replace(sets, rest).len() == sets.len() {
                return Some(());
            }
        }
    }

    fn number_classes(&mut self) {
        for (number, class) in self.classes.iter().enumerate() {
            class.iter().for_each(|&row| self.class_of[row] = number);
        }
    }

    /// The rows of a class that are in a set, and the others.
    fn split(&mut self, class: usize, set: &[usize]) -> (Vec<usize>, Vec<usize>) {
        set.iter().for_each(|&row| self.is_marked[row] = true);
        let parts = self.classes[class].iter().partition(|&&row| self.is_marked[row]);
        set.iter().for_each(|&row| self.is_marked[row] = false);
        parts
    }

    /// `None` if the set cannot be consecutive.
    fn place(&mut self, set: &[usize]) -> Option<()> {
        let unreached = self.classes.len() - 1;
        let touched = set.iter().map(|&row| self.class_of[row]).filter(|&class| class < unreached);
        let (first, last, reached) = (touched.clone().min()?, touched.clone().max()?, touched.clone().count());
        let size = |classes: &[Vec<usize>]| classes.iter().map(Vec::len).sum::<usize>();
        if size(&self.classes[first..=last]) == set.len() && reached == set.len() {
            return Some(());
        }
        let beyond = |class: usize| touched.clone().filter(|&other| other != class).count();
        let mut last = last;
        if reached < set.len() {
            // Its new rows go to the end that it reaches.
            if last + 1 < unreached || beyond(first) < size(&self.classes[first + 1..unreached]) {
                if first > 0 || beyond(last) < size(&self.classes[..last]) {
                    return None;
                }
                self.classes[..unreached].reverse();
                self.number_classes();
                return self.place(set);
            }
            last = unreached;
        }
        let ((last_inside, last_outside), (first_inside, first_outside)) =
            (self.split(last, set), self.split(first, set));
        self.classes.splice(last..=last, [last_inside, last_outside]);
        self.classes.splice(first..=first, [first_outside, first_inside]);
        let unreached = self.classes.pop()?;
        self.classes.retain(|class| !class.is_empty());
        self.classes.push(unreached);
        self.number_classes();
        Some(())
    }
}
