//! Generic functions that are compiled once, in their own crate.
//!
//! Rust compiles a generic function anew in every crate that calls it, which
//! for the kernels takes minutes. There are only four number types, so a crate
//! can compile all instances itself, and hand out pointers to them.

/// `precompiled!(T: Real, function, signature)` is the generic `function` as a
/// pointer of the type `signature`. The bound is `Real`, `Double` or `Scalar`.
#[doc(hidden)]
#[macro_export]
macro_rules! precompiled {
    ($T:ident: Real, $($rest:tt)*) => {
        $crate::precompiled!([f32, f64] $T: Real, $($rest)*)
    };
    ($T:ident: Double, $($rest:tt)*) => {
        $crate::precompiled!([f64, $crate::Complex64] $T: Double, $($rest)*)
    };
    ($T:ident: Scalar, $($rest:tt)*) => {
        $crate::precompiled!([f32, f64, $crate::Complex32, $crate::Complex64] $T: Scalar, $($rest)*)
    };
    ([$($number:ty),*] $T:ident: $bound:ident, $function:expr, $signature:ty $(,)?) => {{
        fn offer<$T: $crate::$bound>(slot: &mut dyn ::std::any::Any) {
            if let Some(slot) = slot.downcast_mut::<Option<$signature>>() {
                *slot = Some($function);
            }
        }
        // Neither generic nor inlined, so the instances belong to this crate.
        #[inline(never)]
        fn fill(slot: &mut dyn ::std::any::Any) {
            $(offer::<$number>(slot);)*
        }
        let mut slot: Option<$signature> = None;
        fill(&mut slot);
        slot.expect("the number types are sealed")
    }};
}
