//! Finds the position of a key: by arithmetic where the keys lie on a grid of integers, else in a hash map.
//!
//! A key shows its integers to the hasher that it is given. That is how integers, enums, and tuples and
//! structs of them are recognised without a trait of their own.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHashMap;

const MAX_AXES: usize = 4;

/// A grid may have this many cells for each key before a hash map is the better use of memory.
const MAX_CELLS_PER_KEY: u64 = 16;

#[derive(Default)]
struct Coordinates {
    values: [u64; MAX_AXES],
    count: usize,
}

impl Coordinates {
    #[inline]
    fn of(key: &impl Hash) -> Option<Self> {
        let mut coordinates = Self::default();
        key.hash(&mut coordinates);
        (coordinates.count <= MAX_AXES).then_some(coordinates)
    }
}

macro_rules! record_integers {
    ($($method:ident $kind:ty),*) => {$(
        #[inline]
        fn $method(&mut self, value: $kind) {
            if let Some(slot) = self.values.get_mut(self.count) {
                *slot = value as u64;
            }
            self.count += 1;
        }
    )*};
}

impl Hasher for Coordinates {
    record_integers!(write_u8 u8, write_u16 u16, write_u32 u32, write_u64 u64, write_usize usize);

    #[inline]
    fn write(&mut self, _: &[u8]) {
        self.count += MAX_AXES + 1;
    }

    fn finish(&self) -> u64 {
        0
    }
}

pub(super) struct Grid {
    least: [u64; MAX_AXES],
    strides: [u64; MAX_AXES],
    /// The position of each cell's key, or nothing where every key is at its own cell's number.
    positions: Option<Vec<u32>>,
}

impl Grid {
    fn fit<K: Hash>(keys: &[K]) -> Option<Self> {
        let (mut least, mut most) = ([u64::MAX; MAX_AXES], [0; MAX_AXES]);
        for key in keys {
            let values = Coordinates::of(key)?.values;
            for axis in 0..MAX_AXES {
                least[axis] = least[axis].min(values[axis]);
                most[axis] = most[axis].max(values[axis]);
            }
        }
        let (mut strides, mut cells) = ([0; MAX_AXES], 1_u64);
        for axis in (0..MAX_AXES).rev() {
            strides[axis] = cells;
            cells = cells.checked_mul(most[axis].checked_sub(least[axis])?.checked_add(1)?)?;
        }
        if cells > MAX_CELLS_PER_KEY * keys.len() as u64 {
            return None;
        }
        let mut grid = Self { least, strides, positions: None };
        if keys.iter().enumerate().any(|(position, key)| grid.cell(key) != Some(position)) {
            let mut positions = vec![u32::MAX; cells as usize];
            for (position, key) in keys.iter().enumerate() {
                if std::mem::replace(positions.get_mut(grid.cell(key)?)?, position as u32) != u32::MAX {
                    return None;
                }
            }
            grid.positions = Some(positions);
        }
        Some(grid)
    }

    /// A key off the grid may get another key's cell, so the caller compares the keys.
    #[inline]
    fn cell(&self, key: &impl Hash) -> Option<usize> {
        let Coordinates { values, count } = Coordinates::of(key)?;
        let step = |axis: usize| values[axis].wrapping_sub(self.least[axis]).wrapping_mul(self.strides[axis]);
        Some((0..count).map(step).fold(0, u64::wrapping_add) as usize)
    }
}

pub(super) enum Lookup<K> {
    Grid(Grid),
    Map(FxHashMap<K, u32>),
}

impl<K: Hash + Eq + Clone> Lookup<K> {
    /// Fails with a key that occurs twice.
    pub fn new(keys: &[K]) -> Result<Self, &K> {
        if let Some(grid) = Grid::fit(keys) {
            return Ok(Self::Grid(grid));
        }
        let mut map = FxHashMap::with_capacity_and_hasher(keys.len(), Default::default());
        for (position, key) in keys.iter().enumerate() {
            if map.insert(key.clone(), position as u32).is_some() {
                return Err(key);
            }
        }
        Ok(Self::Map(map))
    }

    #[inline]
    pub fn position(&self, keys: &[K], key: &K) -> Option<usize> {
        match self {
            Self::Grid(grid) => {
                let cell = grid.cell(key)?;
                let position = match &grid.positions {
                    Some(positions) => *positions.get(cell)? as usize,
                    None => cell,
                };
                (keys.get(position)? == key).then_some(position)
            }
            Self::Map(map) => map.get(key).map(|&position| position as usize),
        }
    }
}
