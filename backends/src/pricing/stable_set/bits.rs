//! Sets of vertices in a few machine words.

use std::ops::{BitAnd, BitOr, Sub};

#[derive(Clone, Copy, PartialEq)]
pub struct Bits<const WORDS: usize>([u64; WORDS]);

impl<const WORDS: usize> Bits<WORDS> {
    pub const EMPTY: Self = Self([0; WORDS]);

    #[inline(always)]
    pub fn only(vertex: usize) -> Self {
        Self(std::array::from_fn(|word| u64::from(word == vertex / 64) << (vertex % 64)))
    }

    pub fn of(vertices: impl IntoIterator<Item = usize>) -> Self {
        vertices.into_iter().fold(Self::EMPTY, |set, vertex| set | Self::only(vertex))
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0.iter().fold(0, |all, word| all | word) == 0
    }

    #[inline(always)]
    pub fn has(self, vertex: usize) -> bool {
        self.0[vertex / 64] >> (vertex % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn count(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    #[inline(always)]
    pub fn first(self) -> Option<usize> {
        let word = self.0.iter().position(|&word| word != 0)?;
        Some(64 * word + self.0[word].trailing_zeros() as usize)
    }

    #[inline(always)]
    pub fn each(self, mut visit: impl FnMut(usize)) {
        for (at, mut word) in self.0.into_iter().enumerate() {
            while word != 0 {
                visit(64 * at + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }
}

macro_rules! by_word {
    ($($name:ident $method:ident $combine:expr;)*) => {$(
        impl<const WORDS: usize> $name for Bits<WORDS> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let combine: fn(u64, u64) -> u64 = $combine;
                Self(std::array::from_fn(|word| combine(self.0[word], other.0[word])))
            }
        }
    )*};
}

by_word! {
    BitAnd bitand |left, right| left & right;
    BitOr bitor |left, right| left | right;
    Sub sub |left, right| left & !right;
}
