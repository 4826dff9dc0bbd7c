//! A partial path, and when it dominates another.

use smallvec::SmallVec;

/// The values of the tracked resources. Backward labels hold the negative of the latest value that they allow.
pub trait Resources: Clone + Send + Sync + AsRef<[f64]> + AsMut<[f64]> {
    fn collect(values: impl Iterator<Item = f64>) -> Self;
}

/// One or two resources. A missing one is 0.
pub type Few = [f64; 2];
pub type Many = SmallVec<[f64; 4]>;

impl Resources for Few {
    fn collect(mut values: impl Iterator<Item = f64>) -> Self {
        [(); 2].map(|()| values.next().unwrap_or(0.0))
    }
}

impl Resources for Many {
    fn collect(values: impl Iterator<Item = f64>) -> Self {
        values.collect()
    }
}

/// Calls a generic function with the smallest label that holds a problem's resources and cuts.
macro_rules! with_layout {
    ($problem:expr, $($function:ident)::+ ($($argument:expr),*)) => {{
        use $crate::pricing::labelling::label::{Few, Many};
        const MOST: usize = $crate::pricing::labelling::MAX_CUTS / 64;
        match ($problem.resources.len(), $problem.cuts.len()) {
            (..=2, ..=64) => $($function)::+::<Few, 1>($($argument),*),
            (..=2, ..=192) => $($function)::+::<Few, 3>($($argument),*),
            (..=2, _) => $($function)::+::<Few, MOST>($($argument),*),
            (_, _) => $($function)::+::<Many, MOST>($($argument),*),
        }
    }};
}
pub(super) use with_layout;

/// One bit for each subset-row cut.
#[derive(Clone, Copy)]
pub struct CutSet<const WORDS: usize>([u64; WORDS]);

impl<const WORDS: usize> CutSet<WORDS> {
    pub const EMPTY: Self = Self([0; WORDS]);

    pub fn insert(&mut self, cut: usize) {
        self.0[cut / 64] |= 1 << (cut % 64);
    }

    #[inline(always)]
    pub fn and(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    #[inline(always)]
    pub fn without(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & !other.0[word]))
    }

    /// Moves to a vertex that is a member of some cuts. Returns the penalties of those that it is the second member of.
    #[inline(always)]
    pub fn visit(&mut self, members: &Self, penalties: &[f64]) -> f64 {
        let paid = self.and(members).penalty(penalties, f64::INFINITY);
        self.0.iter_mut().zip(members.0).for_each(|(state, members)| *state ^= members);
        paid
    }

    /// The sum of its penalties. The sum stops once it is above `enough`.
    #[inline(always)]
    pub fn penalty(&self, penalties: &[f64], enough: f64) -> f64 {
        let mut sum = 0.0;
        for (word, &bits) in self.0.iter().enumerate() {
            for bit in ones(bits) {
                sum += penalties[64 * word + bit];
                if sum > enough {
                    return sum;
                }
            }
        }
        sum
    }
}

/// The positions of the bits that are set.
#[inline(always)]
pub fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(lowest)
    })
}

/// The last arc of a partial path, and the label before it.
#[derive(Clone, Copy)]
pub struct Link {
    pub parent: u32,
    pub arc: u32,
}

impl Link {
    /// That of the first label.
    pub const NONE: Self = Self { parent: u32::MAX, arc: u32::MAX };
}

#[derive(Clone)]
pub struct Label<R, const WORDS: usize> {
    pub cost: f64,
    /// The vertices that it may not return to, by their places in the neighbourhood of its own vertex.
    pub memory: u64,
    pub resources: R,
    /// The cuts of which it remembers an odd number of members.
    pub cuts: CutSet<WORDS>,
    pub link: Link,
}

impl<R: Resources, const WORDS: usize> Label<R, WORDS> {
    /// Whether it can go wherever the other can, at no greater cost. It must be no dearer so far.
    #[inline(always)]
    pub fn dominates(&self, other: &Self, penalties: &[f64]) -> bool {
        let pairs = self.resources.as_ref().iter().zip(other.resources.as_ref());
        let is_freer = pairs.fold(self.memory & !other.memory == 0, |all, (own, other)| all & (own <= other));
        let lead = other.cost - self.cost;
        is_freer && self.cuts.without(&other.cuts).penalty(penalties, lead) <= lead
    }

    /// Whether it makes a path with a label from the other end. It must have arrived at that one's vertex, and not
    /// yet visited it.
    #[inline(always)]
    pub fn fits(&self, opposite: &Self) -> bool {
        let pairs = self.resources.as_ref().iter().zip(opposite.resources.as_ref());
        pairs.fold(self.memory & opposite.memory == 0, |all, (own, opposite)| all & (own + opposite <= 0.0))
    }
}
