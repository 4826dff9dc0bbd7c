//! Handles indexed by the user's own keys.

use std::any::Any;
use std::fmt::{self, Debug};
use std::hash::Hash;
use std::ops::Index;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::lookup::Lookup;
use crate::{Error, Result, Var};

/// What can index a family: integers, enums, strings, tuples of them, and the like. `Debug` gives the names.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be an index",
    note = "an index owns its data and needs `#[derive(Clone, Debug, PartialEq, Eq, Hash)]`",
    note = "where that cannot be, as with `f64` fields, index by position or by name"
)]
pub trait Key: Clone + Debug + Eq + Hash + Send + Sync + 'static {}

impl<K: Clone + Debug + Eq + Hash + Send + Sync + 'static> Key for K {}

/// The name and the keys of a family, shared by its handles and by the model, which makes names from them.
#[derive(Clone)]
pub(super) struct Keys<K> {
    name: Arc<str>,
    listing: Arc<Listing<K>>,
}

struct Listing<K> {
    list: Vec<K>,
    lookup: Lookup<K>,
}

/// The keys that each name was last declared with. Blocks mostly repeat them, and then share one list.
#[derive(Default)]
pub(super) struct Listings(FxHashMap<String, Arc<dyn Any + Send + Sync>>);

impl Listings {
    /// `name` is the family's name in its block, and `full` that in the model.
    pub fn keys<K: Key>(&mut self, name: &str, full: String, list: Vec<K>) -> Result<Keys<K>> {
        let last = self.0.get(name).and_then(|last| last.clone().downcast::<Listing<K>>().ok());
        if let Some(listing) = last.filter(|last| last.list == list) {
            return Ok(Keys { name: full.into(), listing });
        }
        let twice = |key| Error::model(format!("`{full}`"), format!("the index [{}] occurs twice", label(key)));
        let listing = Arc::new(Listing { lookup: Lookup::new(&list).map_err(twice)?, list });
        self.0.insert(name.to_owned(), listing.clone());
        Ok(Keys { name: full.into(), listing })
    }
}

impl<K> Keys<K> {
    #[inline]
    pub fn list(&self) -> &[K] {
        &self.listing.list
    }
}

impl<K: Key> Keys<K> {
    pub fn name_at(&self, position: usize) -> String {
        format!("{}[{}]", self.name, label(&self.list()[position]))
    }
}

/// A key as it stands between the brackets of a name: `2,Wheat` for `(2, "Wheat")`.
pub(super) fn label(key: &impl Debug) -> String {
    let text = format!("{key:?}");
    let inner = text.strip_prefix('(').and_then(|text| text.strip_suffix(')')).unwrap_or(&text);
    let (mut label, mut quoted, mut characters) = (String::new(), false, inner.chars());
    while let Some(character) = characters.next() {
        match character {
            '"' => quoted = !quoted,
            '\\' if quoted => label.extend(['\\'].into_iter().chain(characters.next())),
            ' ' if !quoted => {}
            // Kept apart from the commas between keys, so that different keys have different names.
            ',' if quoted => label.push_str("\\,"),
            _ => label.push(character),
        }
    }
    label
}

/// Variables, constraints or blocks, one for each key. It owns its data, so it can outlive the builder.
#[derive(Clone)]
pub struct Family<K, T> {
    keys: Keys<K>,
    items: Vec<T>,
    /// Whether the items were declared one after the other.
    is_consecutive: bool,
}

/// A family of variables.
pub type Vars<K> = Family<K, Var>;

impl<K: Key, T> Family<K, T> {
    pub(super) fn new(keys: Keys<K>, items: Vec<T>) -> Self {
        Self { keys, items, is_consecutive: true }
    }

    /// The item of this key, if there is one.
    #[inline]
    pub fn get(&self, key: &K) -> Option<&T> {
        self.items.get(self.keys.listing.lookup.position(self.keys.list(), key)?)
    }

    /// The item of this key.
    ///
    /// # Errors
    /// If there is none. Inside a constraint, the builder adds the constraint's name and index.
    #[inline]
    pub fn at(&self, key: &K) -> Result<&T> {
        self.get(key).ok_or_else(|| self.missing(key))
    }

    #[cold]
    fn missing(&self, key: &K) -> Error {
        Error::MissingIndex { family: self.keys.name.to_string(), key: label(key) }
    }

    /// How many keys it has.
    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// Whether it has no keys.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Its keys and items, in the order of declaration.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&K, &T)> {
        self.keys.list().iter().zip(&self.items)
    }

    /// A family over the same keys. This takes handles out of blocks, whose own type has no name.
    pub fn map<U>(&self, pick: impl FnMut(&T) -> U) -> Family<K, U> {
        Family { keys: self.keys.clone(), items: self.items.iter().map(pick).collect(), is_consecutive: false }
    }
}

impl<K: Key> Vars<K> {
    /// Its first variable, if it has any, once it is sure that there is a coefficient for each.
    pub(super) fn first_for(&self, coefficients: &[f64]) -> Result<Option<u32>> {
        let (name, count) = (&self.keys.name, self.len());
        if coefficients.len() != count {
            return Err(Error::model("", format!("`{name}` has {count} variables for {} numbers", coefficients.len())));
        }
        if !self.is_consecutive {
            return Err(Error::model("", format!("a slice goes with a declared family, and `{name}` was mapped")));
        }
        Ok(self.items.first().map(|first| first.0))
    }
}

/// Panics if the key is missing, as a slice does; see [`Family::get`].
impl<K: Key, T> Index<K> for Family<K, T> {
    type Output = T;

    #[inline]
    #[track_caller]
    fn index(&self, key: K) -> &T {
        &self[&key]
    }
}

impl<K: Key, T> Index<&K> for Family<K, T> {
    type Output = T;

    #[inline]
    #[track_caller]
    fn index(&self, key: &K) -> &T {
        match self.at(key) {
            Ok(item) => item,
            Err(error) => panic!("{error}"),
        }
    }
}

impl<T> Index<&str> for Family<String, T> {
    type Output = T;

    #[track_caller]
    fn index(&self, key: &str) -> &T {
        &self[key.to_owned()]
    }
}

impl<K: Debug, T: Debug> Debug for Family<K, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.keys.list().iter().zip(&self.items)).finish()
    }
}
