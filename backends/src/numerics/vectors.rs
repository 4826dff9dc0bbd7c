//! Small operations on numbers and dense vectors.

pub use blockwise_runtime::__dot as dot;

/// `target += factor * source`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

/// `f64::max` without its care for NaN, which keeps it from being one instruction.
#[inline(always)]
pub fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// `f64::min` without its care for NaN.
#[inline(always)]
pub fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// Unlike `clamp`, it takes one instruction for each end. NaN becomes the lower one.
#[inline(always)]
pub fn clipped(value: f64, lower: f64, upper: f64) -> f64 {
    lesser(greater(value, lower), upper)
}

/// The distance to the nearest integer.
#[inline]
pub fn fractionality(value: f64) -> f64 {
    (value - value.round()).abs()
}

/// The largest absolute value.
pub fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| greater(value.abs(), largest))
}

/// The middle value, or the upper of the two. It reorders the values.
pub fn median(values: &mut [f64]) -> Option<f64> {
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1)
}

/// The power of two nearest to `value`. Scaling by it changes no digit.
pub fn power_of_two(value: f64) -> f64 {
    const MANTISSA_BITS: u32 = 52;
    // Multiplying by √2 turns rounding to the nearest exponent into cutting the mantissa off.
    let raised = value.clamp(f64::MIN_POSITIVE.sqrt(), f64::MAX.sqrt()) * std::f64::consts::SQRT_2;
    f64::from_bits(raised.to_bits() >> MANTISSA_BITS << MANTISSA_BITS)
}

/// A hash of some numbers, the same on every rank.
pub fn fingerprint(values: impl Iterator<Item = f64>) -> u64 {
    let mix =
        |hash: u64, value: f64| (hash ^ (value + 0.0).to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    values.fold(1, mix).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(32)
}
