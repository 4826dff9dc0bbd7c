//! Where the statements about stages may stand, and the calls that noise expands to.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Error, Result};

use crate::ast::{Chain, Item, Noise, Variable};
use crate::lower::{Lowering, iterable, local};
use crate::scope::Scope;

/// Checks that each item may stand in this scope, and after those before it.
pub fn check_places(items: &[Item], scope: &Scope<'_>) -> Result<()> {
    let (mut follows_stages, mut follows_block) = (false, false);
    for item in items {
        let at_name = |message: &str| item.head().map(|head| Error::new(head.name.span(), message));
        let error = match item {
            Item::Noise(noise) if !scope.is_in_stage => {
                Some(Error::new_spanned(&noise.outcome, "noise belongs inside `stages name[t in ..] { .. }`"))
            }
            Item::Variable(Variable { initial: Some(_), .. }) if !scope.is_in_stage => {
                at_name("a state belongs inside `stages name[t in ..] { .. }`; write `var` here")
            }
            Item::Risk(risk) if scope.nested && !scope.is_in_stage => {
                Some(Error::new_spanned(risk, "the risk belongs to the whole model; move it out of the block"))
            }
            Item::Stages(_) if scope.nested || follows_block => {
                at_name("a model has one loop over stages, and no blocks")
            }
            Item::Block(_) | Item::Path(_) if scope.is_in_stage => at_name("a stage cannot hold blocks or paths"),
            _ if follows_stages => at_name("nothing may be declared after the stages; move this before them"),
            _ => None,
        };
        error.map_or(Ok(()), Err)?;
        follows_stages |= matches!(item, Item::Stages(_));
        follows_block |= matches!(item, Item::Block(_));
    }
    Ok(())
}

/// A statement that binds the present outcome.
pub fn noise(Noise { outcome, outcomes, weight, chain }: &Noise, lowering: &mut Lowering<'_>) -> Result<TokenStream> {
    let (builder, key, earlier_key, outcomes) =
        (local("builder"), local("key"), local("earlier"), iterable(&lowering.data(outcomes)?));
    let initial = chain.as_ref().map(|chain| lowering.data(&chain.initial)).transpose()?;
    lowering.scope.bind(outcome);
    let mut inner = lowering.clone();
    chain.iter().for_each(|chain| inner.scope.bind(&chain.earlier));
    let weight = weight.as_ref().map(|weight| inner.number(weight, "a probability")).transpose()?;
    let bind = quote!(let #outcome = ::core::clone::Clone::clone(#key););
    let call = match (chain, weight) {
        (_, None) => quote!(uniform_noise(#outcomes)),
        (None, Some(weight)) => quote!(noise(#outcomes, |#key| { #bind #weight })),
        (Some(Chain { earlier, .. }), Some(weight)) => {
            quote!(markov(#outcomes, (#initial).clone(), |#earlier_key, #key| {
                let #earlier = ::core::clone::Clone::clone(#earlier_key);
                #bind #weight
            }))
        }
    };
    Ok(quote!(let #outcome = #builder.#call?;))
}
