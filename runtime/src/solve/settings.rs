//! A backend's own settings, each declared once with its default, range and doc.

use std::fmt::Display;
use std::str::FromStr;

use crate::Result;

/// The description of one setting.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Setting {
    /// The field's name, and the key of `--set`.
    pub name: &'static str,
    /// Its default, as `--set` takes it.
    pub default: String,
    /// The values that it takes.
    pub allowed: String,
    /// What it does.
    pub doc: String,
}

impl Setting {
    #[doc(hidden)]
    pub fn new<T: SettingValue>(name: &'static str, default: T, range: Option<(T, T)>, doc: &[&str]) -> Self {
        let allowed = range.map_or_else(T::choices, |(least, most)| format!("{least} to {most}"));
        Self { name, default: default.to_string(), allowed, doc: doc.concat().trim().to_owned() }
    }

    #[doc(hidden)]
    pub fn reject(&self, value: &dyn Display) -> crate::Error {
        crate::Error::Setting(format!(
            "`{value}` is no value for the setting `{}`, which takes {}",
            self.name, self.allowed
        ))
    }

    #[doc(hidden)]
    pub fn find<'a>(known: &'a [Self], key: &str) -> Result<&'a Self> {
        known.iter().find(|setting| setting.name == key).ok_or_else(|| {
            let names: Vec<&str> = known.iter().map(|setting| setting.name).collect();
            let names = if names.is_empty() { "none".into() } else { names.join(", ") };
            crate::Error::Setting(format!("unknown setting `{key}`; this backend has {names}"))
        })
    }
}

/// The type of a setting.
pub trait SettingValue: FromStr + Display {
    /// Its values in words, for a setting without a range.
    fn choices() -> String {
        "any number".into()
    }
}

impl SettingValue for f64 {}
impl SettingValue for usize {}
impl SettingValue for bool {
    fn choices() -> String {
        "true, false".into()
    }
}

/// Settings that can be listed and changed by name. [`settings!`](crate::settings) implements this.
pub trait Settings {
    /// The first line of the backend's documentation.
    fn about(&self) -> &str;

    /// Describes every setting.
    fn describe(&self) -> Vec<Setting>;

    /// Changes one, as `--set key=value` does.
    fn set(&mut self, key: &str, value: &str) -> Result<()>;

    /// Checks that each is within its range.
    fn validate(&self) -> Result<()>;
}

/// Declares a backend's struct of settings, or an enum that is the type of one.
///
/// The struct gets `Default`, [`Settings`], and a method of each field's name that sets it.
///
/// ```
/// blockwise_runtime::settings! {
///     /// A subgradient method.
///     pub struct Subgradient {
///         /// The length of the first step.
///         step: f64 = 2.0, 0.0..=10.0;
///     }
/// }
/// assert_eq!(Subgradient::default().step(1.0).step, 1.0);
/// ```
#[macro_export]
macro_rules! settings {
    (
        $(#[doc = $about:literal])*
        pub struct $name:ident {
            $($(#[doc = $doc:literal])* $field:ident: $kind:ty = $default:expr $(, $least:literal ..= $most:literal)?;)*
        }
    ) => {
        $(#[doc = $about])*
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[doc = $doc])* pub $field: $kind,)*
        }

        #[allow(clippy::derivable_impls)]
        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        impl $name {$(
            $(#[doc = $doc])*
            pub fn $field(mut self, $field: $kind) -> Self {
                self.$field = $field;
                self
            }
        )*}

        #[allow(unused_variables)]
        impl $crate::Settings for $name {
            fn about(&self) -> &str {
                [$($about,)* ""][0].trim()
            }

            fn describe(&self) -> Vec<$crate::Setting> {
                vec![$($crate::Setting::new::<$kind>(
                    stringify!($field), $default, None$(.or(Some(($least, $most))))?, &[$($doc),*],
                )),*]
            }

            fn set(&mut self, key: &str, value: &str) -> $crate::Result<()> {
                let known = self.describe();
                let setting = $crate::Setting::find(&known, key)?;
                $(if key == stringify!($field) {
                    self.$field = value.parse().map_err(|_| setting.reject(&value))?;
                })*
                self.validate()
            }

            fn validate(&self) -> $crate::Result<()> {
                $($(if !($least..=$most).contains(&self.$field) {
                    return Err($crate::Setting::find(&self.describe(), stringify!($field))?.reject(&self.$field));
                })?)*
                Ok(())
            }
        }
    };
    (
        $(#[$meta:meta])*
        pub enum $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $word:literal,)+ }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_meta])* $variant,)+
        }

        impl ::std::str::FromStr for $name {
            type Err = $crate::Error;

            fn from_str(word: &str) -> $crate::Result<Self> {
                match word {
                    $($word => Ok(Self::$variant),)+
                    _ => Err($crate::Error::Setting(format!("`{word}` is not one of {}", [$($word),+].join(", ")))),
                }
            }
        }

        impl ::std::fmt::Display for $name {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                f.pad(match self { $(Self::$variant => $word,)+ })
            }
        }

        impl $crate::SettingValue for $name {
            fn choices() -> String {
                [$($word),+].join(", ")
            }
        }
    };
}
