//! The procedural half of blockwise's `model!` macro. Use it through the `blockwise` crate.
//!
//! A model goes through three stages: `parse` reads its tokens into the tree of `ast`, `lower` resolves its names
//! and checks the curvature of each expression, and `expand` writes calls of the public builder.

mod ast;
mod curvature;
mod expand;
mod functions;
mod lower;
mod parse;
mod scope;
mod stages;
mod tokens;

/// Expands `path::to::runtime; items`. The `model!` macro supplies the path.
#[doc(hidden)]
#[proc_macro]
pub fn expand_model(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let model = syn::parse2::<ast::Model>(tokens::make_parsable(input.into()));
    model.and_then(|model| expand::model(&model)).unwrap_or_else(syn::Error::into_compile_error).into()
}
