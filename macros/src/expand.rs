//! Writes the calls of the builder that a user could have written.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Error, Expr, Ident, Local, Result};

use crate::ast::{Block, Clause, Comparison, Constraint, Head, Item, Model, Objective, Path, Relation, Variable};
use crate::lower::{Lowered, Lowering, local, written};
use crate::scope::{Meaning, Scope};
use crate::stages;

/// The statements of a model or a block, and the name and local of each handle that they make.
#[derive(Default)]
struct Body {
    statements: TokenStream,
    fields: Vec<Ident>,
    handles: Vec<Ident>,
}

impl Body {
    /// The body of the closure that fills a block or a stage.
    fn returning_handles(self) -> TokenStream {
        let types = self.types();
        let Self { statements, fields, handles } = self;
        quote! {
                   #statements
                   #[derive(Clone, Debug)]
                   struct BlockHandles<#(#types),*> { #(#fields: #types),* }
                   ::core::result::Result::Ok(BlockHandles { #(#fields: #handles),* })
        }
    }

    /// A type parameter for each field, so that no type has to be spelt.
    fn types(&self) -> Vec<Ident> {
        (0..self.fields.len()).map(|field| format_ident!("T{field}")).collect()
    }
}

#[derive(Default)]
struct Expander {
    handles: usize,
    sense: Option<Ident>,
}

pub fn model(model: &Model) -> Result<TokenStream> {
    let runtime = &model.runtime;
    if let Some(head) = model.items.iter().filter_map(Item::head).find(|head| head.name == "model") {
        return Err(Error::new(head.name.span(), "`model` is the field that holds the model; choose another name"));
    }
    let body = Expander::default().items(&model.items, Lowering { runtime, scope: Scope::default() })?;
    let (types, builder, built) = (body.types(), local("builder"), local("built"));
    let Body { statements, fields, handles } = body;
    Ok(quote!({
        #[allow(unused, non_snake_case, noop_method_call, clippy::all, clippy::pedantic)]
        let #built = (|| -> #runtime::Result<_> {
            use #runtime::__support::{CollectionKeys as _, IteratorKeys as _};

            #[derive(Clone, Debug)]
            struct ModelHandles<#(#types),*> { model: #runtime::Model, #(#fields: #types),* }

            impl<#(#types),*> ::core::ops::Deref for ModelHandles<#(#types),*> {
                type Target = #runtime::Model;

                fn deref(&self) -> &#runtime::Model {
                    &self.model
                }
            }

            let mut #builder = #runtime::Builder::new();
            #statements
            ::core::result::Result::Ok(ModelHandles { model: #builder.build()?, #(#fields: #handles),* })
        })();
        #built
    }))
}

impl Expander {
    fn items<'a>(&mut self, items: &'a [Item], mut lowering: Lowering<'a>) -> Result<Body> {
        stages::check_places(items, &lowering.scope)?;
        let mut body = Body::default();
        for item in items {
            let (head, call) = match item {
                Item::Variable(declared) => (&declared.head, variable(declared, &lowering)?),
                Item::Constraint(declared) => (&declared.head, constraint(declared, &lowering)?),
                Item::Path(declared) => (&declared.head, path(declared, &lowering)?),
                Item::Block(declared) => (&declared.head, self.block(declared, &lowering)?),
                Item::Stages(declared) => (&declared.head, self.stages(declared, &lowering)?),
                Item::Noise(noise) => {
                    body.statements.extend(stages::noise(noise, &mut lowering)?);
                    continue;
                }
                Item::Risk(risk) => {
                    let (builder, risk) = (local("builder"), lowering.data(risk)?);
                    body.statements.extend(quote!(#builder.risk(#risk)?;));
                    continue;
                }
                Item::Objective(objective) => {
                    body.statements.extend(self.objective(objective, &lowering)?);
                    continue;
                }
                Item::Let(binding) => {
                    body.statements.extend(data_binding(binding, &mut lowering)?);
                    continue;
                }
            };
            let (name, builder, handle) = (&head.name, local("builder"), local(&format!("handle{}", self.handles)));
            if body.fields.contains(name) {
                return Err(Error::new(name.span(), format!("`{name}` is declared twice; choose another name")));
            }
            self.handles += 1;
            body.statements.extend(quote!(let #handle = #builder.#call?;));
            match item {
                Item::Variable(_) | Item::Path(_) => {
                    // Never used, but it lets the compiler suggest this name for a misspelt one.
                    body.statements.extend(quote!(let #name = &#handle;));
                    let is_state = matches!(item, Item::Variable(Variable { initial: Some(_), .. }));
                    let meaning = if is_state { Meaning::State } else { Meaning::Variable };
                    lowering.scope.declare(name, meaning(head, handle.clone()));
                }
                Item::Block(block) => lowering.scope.declare(name, Meaning::Block(block, Some(handle.clone()))),
                _ => {}
            }
            body.fields.push(name.clone());
            body.handles.push(handle);
        }
        Ok(body)
    }

    fn objective(&mut self, objective: &Objective, lowering: &Lowering<'_>) -> Result<TokenStream> {
        let (sense, builder, terms) = (&objective.sense, local("builder"), local("terms"));
        let first = self.sense.get_or_insert_with(|| sense.clone());
        if first != sense {
            let message = format!("this model already says `{first}`; write that here too, and negate these terms");
            return Err(Error::new(sense.span(), message));
        }
        let lowered = lowering.expression(&objective.terms)?;
        let minimized = lowered.curvature().times(Some(if sense == "minimize" { 1.0 } else { -1.0 }));
        minimized.require_convex("convex terms can only be minimised, and concave ones only maximised")?;
        let write = written(lowered, quote!(()));
        Ok(quote!(#builder.#sense(|#terms| { #write })?;))
    }

    fn stages<'a>(&mut self, stages: &'a Block, outer: &Lowering<'a>) -> Result<TokenStream> {
        let mut inner = outer.clone();
        (inner.scope.nested, inner.scope.is_in_stage) = (true, true);
        let Indices { name, family } = indices(&stages.head, &mut inner)?;
        let (fill, builder, key) =
            (self.items(&stages.items, inner)?.returning_handles(), local("builder"), local("key"));
        let (keys, bind) = family.unwrap_or_default();
        Ok(quote!(stages(#name, #keys, |#builder, #key| { #bind #fill })))
    }

    fn block<'a>(&mut self, block: &'a Block, outer: &Lowering<'a>) -> Result<TokenStream> {
        let mut inner = outer.clone();
        inner.scope.declare(&block.head.name, Meaning::Block(block, None));
        inner.scope.nested = true;
        let Indices { name, family } = indices(&block.head, &mut inner)?;
        let weight = block.weight.as_ref().map_or(Ok(quote!(1.0)), |weight| inner.number(weight, "a weight"))?;
        let (fill, builder, key) =
            (self.items(&block.items, inner)?.returning_handles(), local("builder"), local("key"));
        Ok(match family {
            None => quote!(block(#name, #weight, |#builder| { #fill })),
            Some((keys, bind)) => {
                quote!(blocks(#name, #keys, |#key| { #bind #weight }, |#builder, #key| { #bind #fill }))
            }
        })
    }
}

struct Indices {
    name: String,
    /// For a family: code for its list of keys, and a statement that binds the user's indices from `key`.
    family: Option<(TokenStream, TokenStream)>,
}

fn indices(head: &Head, lowering: &mut Lowering<'_>) -> Result<Indices> {
    let (nest, list, key) = (lowering.enter(&head.clauses)?, local("keys"), local("key"));
    let parts = &nest.keys;
    let patterns = head.clauses.iter().filter_map(|clause| match clause {
        Clause::For(pattern, _) => Some(pattern),
        Clause::If(_) => None,
    });
    let loops = nest.around(quote!(#list.push((#(::core::clone::Clone::clone(&#parts)),*));));
    let keys = quote!({ let mut #list = ::std::vec::Vec::new(); #loops #list });
    let bind = quote!(let (#(#patterns),*) = ::core::clone::Clone::clone(#key););
    Ok(Indices { name: head.name.unraw().to_string(), family: (head.arity() > 0).then_some((keys, bind)) })
}

fn variable(variable: &Variable, outer: &Lowering<'_>) -> Result<TokenStream> {
    let mut inner = outer.clone();
    let Indices { name, family } = indices(&variable.head, &mut inner)?;
    let (runtime, kind, key) = (inner.runtime, &variable.kind, local("key"));
    let mut domain = quote!(#runtime::Domain::#kind());
    for (comparison, bound) in &variable.bounds {
        let bound = inner.number(bound, "a bound (unlike a `constraint`)")?;
        domain.extend(match comparison {
            Comparison::AtLeast => quote!(.at_least(#bound)),
            Comparison::AtMost => quote!(.at_most(#bound)),
            Comparison::Equal => quote!(.at_least(#bound).at_most(#bound)),
        });
    }
    let initial = variable.initial.as_ref().map(|initial| inner.number(initial, "an initial value")).transpose()?;
    Ok(match (family, initial) {
        (None, None) => quote!(variable(#name, #domain)),
        (None, Some(initial)) => quote!(state(#name, #domain, #initial)),
        (Some((keys, bind)), None) => quote!(variables(#name, #keys, |#key| { #bind #domain })),
        (Some((keys, bind)), Some(initial)) => {
            quote!(states(#name, #keys, |#key| { #bind #domain }, |#key| { #bind #initial }))
        }
    })
}

fn path(path: &Path, outer: &Lowering<'_>) -> Result<TokenStream> {
    let mut inner = outer.clone();
    let Indices { name, family } = indices(&path.head, &mut inner)?;
    let ((arcs, bind), runtime, key) = (family.unwrap_or_default(), outer.runtime, local("key"));
    let end = |end: &Expr| outer.data(end).map(|end| quote_spanned!(end.span()=> (#end).clone()));
    let (source, sink) = (end(&path.source)?, end(&path.sink)?);
    let mut network = quote_spanned!(path.head.name.span()=> #runtime::Network::new(#arcs, #source, #sink));
    if let Some(copies) = &path.copies {
        let copies = interval(copies, "a number of copies", outer)?;
        network.extend(quote!(.copies(#copies)));
    }
    for resource in &path.resources {
        let name = resource.name.unraw().to_string();
        let start =
            resource.start.as_ref().map_or(Ok(quote!(0.0)), |start| outer.number(start, "the start of a resource"))?;
        let consumption = inner.number(&resource.consumption, "what an arc consumes")?;
        let window = interval(&resource.window, "a window", &inner)?;
        network.extend(quote!(.resource(#name, #start, |#key| { #bind (#consumption, #window) })));
    }
    Ok(quote!(paths(#name, #network)))
}

fn interval(limits: &[(Comparison, Expr)], role: &str, lowering: &Lowering<'_>) -> Result<TokenStream> {
    let end = |other: Comparison, infinite: TokenStream| {
        let limit = limits.iter().find(|(comparison, _)| *comparison != other);
        limit.map_or(Ok(infinite), |(_, limit)| lowering.number(limit, role))
    };
    let (lower, upper) =
        (end(Comparison::AtMost, quote!(f64::NEG_INFINITY))?, end(Comparison::AtLeast, quote!(f64::INFINITY))?);
    let runtime = lowering.runtime;
    Ok(quote!(#runtime::Interval::between(#lower, #upper)))
}

fn constraint(constraint: &Constraint, outer: &Lowering<'_>) -> Result<TokenStream> {
    let mut inner = outer.clone();
    inner.scope.confined = !constraint.coupling;
    let Indices { name, family } = indices(&constraint.head, &mut inner)?;
    let (write, terms, key) = (relation(&constraint.relation, &inner)?, local("terms"), local("key"));
    let method = if constraint.coupling { "coupling" } else { "constraint" };
    let (one, many) = (format_ident!("{method}"), format_ident!("{method}s"));
    Ok(match family {
        None => quote!(#one(#name, |#terms| { #write })),
        Some((keys, bind)) => quote!(#many(#name, #keys, |#terms, #key| { #bind #write })),
    })
}

fn relation(relation: &Relation, lowering: &Lowering<'_>) -> Result<TokenStream> {
    let runtime = lowering.runtime;
    let (left, comparison, right) = match relation {
        Relation::Simple(left, comparison, right) => {
            (lowering.expression(left)?, *comparison, lowering.expression(right)?)
        }
        Relation::Ranged { lower, body, upper } => {
            let (lower, upper) =
                (lowering.number(lower, "the end of a range")?, lowering.number(upper, "the end of a range")?);
            let body = lowering.expression(body)?;
            body.curvature().require_linear("limited on both sides it is not convex; keep one limit")?;
            return Ok(written(body, quote!(#runtime::Interval::between(#lower, #upper))));
        }
    };
    // `5 <= x` becomes `x >= 5`, so that it prints as it would be said and its dual has the usual sign.
    let flip = matches!((&left, &right), (Lowered::Number(_), Lowered::Terms(..)));
    let (left, right) = if flip { (right, left) } else { (left, right) };
    let limits = match (comparison, flip) {
        (Comparison::Equal, _) => quote!(exactly),
        (Comparison::AtMost, false) | (Comparison::AtLeast, true) => quote!(at_most),
        (Comparison::AtLeast, false) | (Comparison::AtMost, true) => quote!(at_least),
    };
    let difference = left.plus(right.negated());
    let rule = "convex terms belong on the smaller side of an inequality, and concave ones on the larger";
    match comparison {
        Comparison::Equal => difference.curvature().require_linear("an equation of it is not convex; write `<=`")?,
        _ if (comparison == Comparison::AtMost) != flip => difference.curvature().require_convex(rule)?,
        _ => difference.curvature().times(Some(-1.0)).require_convex(rule)?,
    }
    Ok(written(difference, quote!(#runtime::Interval::#limits(0.0))))
}

fn data_binding(binding: &Local, lowering: &mut Lowering<'_>) -> Result<TokenStream> {
    let mut binding = binding.clone();
    if let Some(init) = &mut binding.init {
        *init.expr = lowering.data(&init.expr)?;
    }
    lowering.scope.bind(&binding.pat);
    Ok(quote!(#binding))
}
