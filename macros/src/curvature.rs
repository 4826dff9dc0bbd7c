//! The type of an expression: which way it curves, as far as its text shows.

use proc_macro2::TokenStream;
use syn::{BinOp, Error, Expr, Lit, Result, UnOp};

/// A part of the user's expression to blame, and what to call it.
#[derive(Clone)]
pub struct Witness {
    pub tokens: TokenStream,
    pub name: String,
}

#[derive(Clone, Default)]
pub struct Curvature {
    /// A part that is surely convex, one that is surely concave, and any that is not linear.
    convex: Option<Witness>,
    concave: Option<Witness>,
    curved: Option<Witness>,
    /// The variables and families in it.
    names: Vec<String>,
    /// Those that are multiplied by themselves, and those that are in any product.
    squared: Vec<String>,
    multiplied: Vec<(String, Witness)>,
}

impl Curvature {
    pub fn variable(name: String) -> Self {
        Self { names: vec![name], ..Self::default() }
    }

    /// A function of these arguments, which is convex before its sign.
    pub fn function(witness: Witness, arguments: Self, is_square: bool) -> Self {
        let squared = if is_square { arguments.names.clone() } else { Vec::new() };
        Self { convex: Some(witness.clone()), curved: Some(witness), squared, ..arguments }
    }

    pub fn product(witness: Witness, left: Self, right: Self) -> Self {
        let squared = left.names.iter().filter(|name| right.names.contains(name)).cloned().collect();
        let names = [left.names, right.names].concat();
        let multiplied = names.iter().map(|name| (name.clone(), witness.clone())).collect();
        Self { curved: Some(witness), names, squared, multiplied, ..Self::default() }
    }

    /// After a factor of this sign; `None` where only the data know it.
    pub fn times(self, sign: Option<f64>) -> Self {
        match sign {
            Some(sign) if sign > 0.0 => self,
            Some(sign) if sign < 0.0 => Self { convex: self.concave, concave: self.convex, ..self },
            _ => Self { convex: None, concave: None, ..self },
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            convex: self.convex.or(other.convex),
            concave: self.concave.or(other.concave),
            curved: self.curved.or(other.curved),
            names: [self.names, other.names].concat(),
            squared: [self.squared, other.squared].concat(),
            multiplied: [self.multiplied, other.multiplied].concat(),
        }
    }

    /// `why` ends the sentence "this is not linear, and ..".
    pub fn require_linear(&self, why: &str) -> Result<()> {
        self.curved.as_ref().map_or(Ok(()), |part| part.blame(format!("{} is not linear, and {why}", part.name)))
    }

    /// For what is minimised or limited from above. `rule` says where a curved term may stand.
    pub fn require_convex(&self, rule: &str) -> Result<()> {
        if let Some(part) = &self.concave {
            return part.blame(format!("with {} here, the model is not convex: {rule}", part.name));
        }
        let lone = self.multiplied.iter().find(|(name, _)| !self.squared.contains(name));
        lone.map_or(Ok(()), |(name, part)| {
            part.blame(format!(
                "a product of variables is convex only beside their squares, and `{name}` has none here; \
                 one factor must be a number"
            ))
        })
    }
}

impl Witness {
    fn blame(&self, message: String) -> Result<()> {
        Err(Error::new_spanned(&self.tokens, message))
    }
}

/// The sign of a number that is made of literals.
pub fn sign(number: &Expr) -> Option<f64> {
    match number {
        Expr::Paren(inner) => sign(&inner.expr),
        Expr::Group(inner) => sign(&inner.expr),
        Expr::Unary(minus) if matches!(minus.op, UnOp::Neg(_)) => Some(-sign(&minus.expr)?),
        Expr::Binary(binary) if matches!(binary.op, BinOp::Mul(_) | BinOp::Div(_)) => {
            Some(sign(&binary.left)? * sign(&binary.right)?)
        }
        Expr::Lit(literal) => {
            let value: f64 = match &literal.lit {
                Lit::Int(whole) => whole.base10_parse().ok()?,
                Lit::Float(real) => real.base10_parse().ok()?,
                _ => return None,
            };
            (value > 0.0).then_some(1.0)
        }
        _ => None,
    }
}
