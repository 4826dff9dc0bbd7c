//! Lowers the convex functions, products of variables, and `dot`.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{BinOp, Error, Expr, ExprBinary, ExprCall, Result};

use crate::ast::{Argument, Arguments};
use crate::curvature::{Curvature, Witness};
use crate::lower::{Lowered, Lowering, local, written};

/// A function of the language: its name, its variant of `Function`, and whether it takes one argument only.
pub type Known = (&'static str, &'static str, bool);

const FUNCTIONS: [Known; 8] = [
    ("square", "Square", true),
    ("abs", "Abs", true),
    ("exp", "Exp", true),
    ("norm1", "Abs", false),
    ("norm2", "Norm2", false),
    ("max", "Max", false),
    ("min", "Max", false),
    ("log_sum_exp", "LogSumExp", false),
];

pub fn known(name: &str) -> Option<Known> {
    FUNCTIONS.into_iter().find(|function| function.0 == name)
}

/// Statements that push one argument, or several in a loop.
struct Pushed {
    arguments: TokenStream,
    /// The same for a list of numbers, if it holds no variable.
    values: Option<TokenStream>,
    curvature: Curvature,
}

impl Lowering<'_> {
    /// The value that a state had in the stage before.
    fn previous(&self, call: &ExprCall) -> Result<Lowered> {
        let state = call.args.first().filter(|state| call.args.len() == 1 && self.scope.is_state(state));
        let usage = "`previous` takes one variable that is declared by `state`, as in `previous(stock[i])`";
        let found = state.map(|state| self.scope.variable(state)).transpose()?.flatten();
        let found = found.ok_or_else(|| Error::new_spanned(call, usage))?;
        found.indices.into_iter().try_for_each(|index| self.data(index).map(drop))?;
        let (terms, scale, handle) = (local("terms"), local("scale"), found.handle);
        Ok(Lowered::Terms(quote!(#terms.add_previous(#scale, #handle)?;), Curvature::variable(found.name)))
    }

    /// `None` if it is a call of the user's own function, on data.
    pub fn call(&self, call: &ExprCall) -> Result<Option<Lowered>> {
        let Expr::Path(path) = &*call.func else { return Ok(None) };
        let name = path.path.get_ident().map(ToString::to_string).unwrap_or_default();
        if call.args.iter().all(|argument| self.data(argument).is_ok()) {
            return Ok(None);
        }
        if let Some(function) = known(&name) {
            let plain = |value: &Expr| Argument { value: value.clone(), weight: None, clauses: Vec::new() };
            return self.function(function, &Arguments(call.args.iter().map(plain).collect()), call).map(Some);
        }
        if name == "previous" {
            return self.previous(call).map(Some);
        }
        if name != "dot" && name != "quad_form" {
            return Ok(None);
        }
        let usage =
            || Error::new_spanned(call, format!("`{name}` takes data and a whole family, as in `{name}(data, x)`"));
        let [first, second] = call.args.iter().collect::<Vec<&Expr>>()[..] else { return Err(usage()) };
        let ((family, handle), data) = match self.family(second)? {
            Some(family) => (family, first),
            None => (self.family(first)?.ok_or_else(usage)?, second),
        };
        let (terms, scale, data) = (local("terms"), local("scale"), self.data(data)?);
        let (data, family) = (quote_spanned!(data.span()=> &(#data)[..]), Curvature::variable(family));
        Ok(Some(if name == "dot" {
            Lowered::Terms(quote!(#terms.add_dot(#scale, #data, &#handle)?;), family)
        } else {
            let witness = Witness { tokens: call.to_token_stream(), name: "`quad_form`".into() };
            let curvature = Curvature::product(witness, family.clone(), family);
            Lowered::Terms(quote!(#terms.add_quadratic_form(#scale, #data, &#handle)?;), curvature)
        }))
    }

    pub fn function(
        &self,
        (name, variant, is_single): Known,
        given: &Arguments,
        whole: &dyn ToTokens,
    ) -> Result<Lowered> {
        let (runtime, variant, witness) = (self.runtime, format_ident!("{variant}"), whole.to_token_stream());
        let is_many =
            |argument: &Argument| !argument.clauses.is_empty() || matches!(self.family(&argument.value), Ok(Some(_)));
        if is_single && (given.0.len() != 1 || is_many(&given.0[0])) {
            return Err(Error::new_spanned(
                whole,
                format!("`{name}` takes one argument; write `sum({name}(..) for ..)`"),
            ));
        }
        if let Some(weight) =
            given.0.iter().find_map(|argument| argument.weight.as_ref()).filter(|_| name != "log_sum_exp")
        {
            return Err(Error::new_spanned(weight, "only `log_sum_exp` takes weights"));
        }
        // The least of some terms is minus the largest of their negatives.
        let sign = if name == "min" { -1.0 } else { 1.0 };
        let pushed =
            given.0.iter().map(|argument| self.argument(argument, name, sign)).collect::<Result<Vec<Pushed>>>()?;
        let (terms, scale, arguments, list) = (local("terms"), local("scale"), local("arguments"), local("values"));
        if let Some(values) = pushed.iter().map(|one| one.values.clone()).collect::<Option<TokenStream>>() {
            let values = quote!({ let mut #list = ::std::vec::Vec::new(); #values #list });
            return Ok(Lowered::Number(quote!((#sign * #runtime::Function::#variant.value(&#values)))));
        }
        let pushes = pushed.iter().map(|one| &one.arguments);
        let write = quote!(|#arguments| { #(#pushes)* ::core::result::Result::Ok(()) });
        let inside = pushed.into_iter().fold(Curvature::default(), |all, one| all.plus(one.curvature));
        let curvature =
            Curvature::function(Witness { tokens: witness, name: format!("`{name}`") }, inside, name == "square");
        let statement = quote!(#terms.add_function(#sign * #scale, #runtime::Function::#variant, #write)?;);
        Ok(Lowered::Terms(statement, curvature.times(Some(sign))))
    }

    fn argument(&self, argument: &Argument, function: &str, sign: f64) -> Result<Pushed> {
        let (terms, arguments, list, member) = (local("terms"), local("arguments"), local("values"), local("member"));
        let mut inner = self.clone();
        let (nest, family) = (inner.enter(&argument.clauses)?, inner.family(&argument.value)?);
        let value = match &family {
            Some((name, _)) => Lowered::variable(quote!(*#member), name.clone()),
            None => inner.expression(&argument.value)?,
        };
        let (value, why) = (value.scaled(quote!(* #sign), Some(sign)), "bound it by a new variable, and use that");
        let curvature = value.curvature();
        curvature.require_linear(&format!("the arguments of `{function}` must be; {why}"))?;
        let weight = argument.weight.as_ref().map(|weight| inner.number(weight, "a weight")).transpose()?;
        let shift = weight.as_ref().map(|weight| quote!(+ f64::ln(#weight)));
        let values =
            if let Lowered::Number(number) = &value { Some(quote!(#list.push(#number #shift);)) } else { None };
        let write = written(value, quote!(()));
        let mut push = match weight {
            Some(weight) => quote!(#arguments.push_weighted(#weight, |#terms| { #write })?;),
            None => quote!(#arguments.push(|#terms| { #write })?;),
        };
        if let Some((_, handle)) = family {
            push = quote!(for (_, #member) in #handle.iter() { #push });
        }
        Ok(Pushed { arguments: nest.around(push), values: values.map(|values| nest.around(values)), curvature })
    }

    /// A product in which two factors hold variables. It is a square if they are spelt alike.
    pub fn product(&self, whole: &ExprBinary) -> Result<Lowered> {
        let (mut factors, mut numbers, mut varying) = (Vec::new(), Vec::new(), Vec::new());
        [&whole.left, &whole.right].into_iter().for_each(|side| split_product(side, &mut factors));
        for factor in factors {
            match self.expression(factor)? {
                Lowered::Number(number) => numbers.push((number, crate::curvature::sign(factor))),
                lowered => varying.push((factor, lowered)),
            }
        }
        let Ok([(first, left), (second, right)]) = <[_; 2]>::try_from(varying) else {
            return Err(Error::new_spanned(whole, "a product of three variables is not convex"));
        };
        let (sides, terms, scale) = ([left.curvature(), right.curvature()], local("terms"), local("scale"));
        sides.iter().try_for_each(|side| side.require_linear("it can only be multiplied by a number"))?;
        let witness = |name: &str| Witness { tokens: whole.to_token_stream(), name: name.into() };
        let (runtime, [one, other]) = (self.runtime, sides);
        let (left, right, arguments) = (written(left, quote!(())), written(right, quote!(())), local("arguments"));
        let product = if first.to_token_stream().to_string() == second.to_token_stream().to_string() {
            let write = quote!(|#arguments| #arguments.push(|#terms| { #left }));
            let statement = quote!(#terms.add_function(#scale, #runtime::Function::Square, #write)?;);
            Lowered::Terms(statement, Curvature::function(witness("a square"), one, true))
        } else {
            let statement = quote!(#terms.add_product(#scale, |#terms| { #left }, |#terms| { #right })?;);
            Lowered::Terms(statement, Curvature::product(witness("a product of variables"), one, other))
        };
        Ok(numbers.into_iter().fold(product, |product, (number, sign)| product.scaled(quote!(* #number), sign)))
    }

    /// The name and the handle of the whole family of variables that `path` is.
    fn family(&self, path: &Expr) -> Result<Option<(String, TokenStream)>> {
        let path = if let Expr::Reference(reference) = path { &reference.expr } else { path };
        let Some(found) = self.scope.resolve(path)?.filter(|found| found.is_family) else { return Ok(None) };
        found.indices.into_iter().try_for_each(|index| self.data(index).map(drop))?;
        Ok(Some((found.name, found.handle)))
    }
}

fn split_product<'e>(expression: &'e Expr, factors: &mut Vec<&'e Expr>) {
    match expression {
        Expr::Binary(binary) if matches!(binary.op, BinOp::Mul(_)) => {
            [&binary.left, &binary.right].into_iter().for_each(|side| split_product(side, factors));
        }
        factor => factors.push(factor),
    }
}
