//! The numbers of brainpoolP512r1 (RFC 5639 §3.7), which has no crate. All arithmetic is that of `primefield` and
//! `primeorder`, on which the other curves are built too.

use elliptic_curve::bigint::{Odd, U512};
use elliptic_curve::hazmat::FieldArithmetic;
use elliptic_curve::{CurveArithmetic, PrimeCurveArithmetic};
use primeorder::{PrimeCurveParams, mul_backend, point_arithmetic};

use field::FieldElement;
use scalar::Scalar;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct BrainpoolP512r1;

const PRIME: &str = "aadd9db8dbe9c48b3fd4e6ae33c9fc07cb308db3b3c9d20ed6639cca70330871\
                     7d4d9b009bc66842aecda12ae6a380e62881ff2f2d82c68528aa6056583a48f3";
const ORDER: &str = "aadd9db8dbe9c48b3fd4e6ae33c9fc07cb308db3b3c9d20ed6639cca70330870\
                     553e5c414ca92619418661197fac10471db1d381085ddaddb58796829ca90069";

impl elliptic_curve::Curve for BrainpoolP512r1 {
    type FieldBytesSize = elliptic_curve::consts::U64;
    type Uint = U512;

    const ORDER: Odd<U512> = Odd::<U512>::from_be_hex(ORDER);
}

impl PrimeCurveParams for BrainpoolP512r1 {
    type PointArithmetic = point_arithmetic::EquationAIsGeneric;
    type Backend = mul_backend::VariableOnly;

    const EQUATION_A: FieldElement = FieldElement::from_hex_vartime(
        "7830a3318b603b89e2327145ac234cc594cbdd8d3df91610a83441caea9863bc\
         2ded5d5aa8253aa10a2ef1c98b9ac8b57f1117a72bf2c7b9e7c1ac4d77fc94ca",
    );
    const EQUATION_B: FieldElement = FieldElement::from_hex_vartime(
        "3df91610a83441caea9863bc2ded5d5aa8253aa10a2ef1c98b9ac8b57f1117a7\
         2bf2c7b9e7c1ac4d77fc94cadc083e67984050b75ebae5dd2809bd638016f723",
    );
    const GENERATOR: (FieldElement, FieldElement) = (
        FieldElement::from_hex_vartime(
            "81aee4bdd82ed9645a21322e9c4c6a9385ed9f70b5d916c1b43b62eef4d0098e\
             ff3b1f78e2d0d48d50d1687b93b97d5f7c6d5047406a5e688b352209bcb9f822",
        ),
        FieldElement::from_hex_vartime(
            "7dde385d566332ecc0eabfa9cf7822fdf209f70024a57b1aa000c55b881f8111\
             b2dcde494a5f485e5bca4bd88a2763aed1ca2b2fa8f0540678cd1e0f3ad80892",
        ),
    );
}

impl elliptic_curve::PrimeCurve for BrainpoolP512r1 {}

impl CurveArithmetic for BrainpoolP512r1 {
    type AffinePoint = primeorder::AffinePoint<Self>;
    type ProjectivePoint = primeorder::ProjectivePoint<Self>;
    type Scalar = Scalar;
}

impl FieldArithmetic for BrainpoolP512r1 {
    type FieldElement = FieldElement;
}

impl PrimeCurveArithmetic for BrainpoolP512r1 {
    type CurveGroup = primeorder::ProjectivePoint<Self>;
}

impl ecdsa::EcdsaCurve for BrainpoolP512r1 {
    const NORMALIZE_S: bool = false;
}

/// `$non_square` serves square roots only.
macro_rules! integers_modulo {
    ($name:ident, $modulus:expr, $non_square:literal) => {
        use elliptic_curve::bigint::U512;
        use elliptic_curve::ff::PrimeField;
        use elliptic_curve::subtle::{Choice, ConstantTimeEq, CtOption};

        primefield::monty_field_params! {
            name: Params,
            modulus: $modulus,
            uint: U512,
            byte_order: primefield::ByteOrder::BigEndian,
            multiplicative_generator: $non_square,
            doc: "The modulus"
        }
        primefield::monty_field_element! { name: $name, params: Params, uint: U512, doc: "A residue" }
        primefield::monty_field_arithmetic! { name: $name, params: Params, uint: U512 }
    };
}

#[allow(dead_code, deprecated, reason = "the macros write more than is used, and call a renamed method")]
mod field {
    integers_modulo!(FieldElement, super::PRIME, 2);

    impl elliptic_curve::ops::BatchInvert for FieldElement {}
}

#[allow(dead_code, deprecated, reason = "the macros write more than is used, and call a renamed method")]
mod scalar {
    use elliptic_curve::Curve;
    use elliptic_curve::scalar::{FromUintUnchecked, IsHigh};
    use elliptic_curve::subtle::ConstantTimeGreater;

    use super::BrainpoolP512r1;

    integers_modulo!(Scalar, super::ORDER, 7);
    primefield::monty_field_reduce! { name: Scalar, params: Params, uint: U512, }
    elliptic_curve::scalar_impls!(BrainpoolP512r1, Scalar);
    primeorder::wnaf::impl_wnaf_size_for_scalar!(Scalar);

    impl AsRef<Self> for Scalar {
        fn as_ref(&self) -> &Self {
            self
        }
    }

    impl FromUintUnchecked for Scalar {
        type Uint = U512;

        fn from_uint_unchecked(uint: U512) -> Self {
            Self::from_uint_unchecked(uint)
        }
    }

    impl IsHigh for Scalar {
        fn is_high(&self) -> Choice {
            self.to_canonical().ct_gt(&BrainpoolP512r1::ORDER.as_ref().shr_vartime(1))
        }
    }
}
