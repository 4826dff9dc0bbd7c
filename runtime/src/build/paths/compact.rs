//! Writes paths as flow conservation over binary arcs, with the rows of Miller, Tucker and Zemlin (1960) for each
//! resource: `r[tail] + consumption ≤ r[head] + M (1 − arc)`.

use super::network::{Amounts, Arc, FIRST_INNER, Numbered, SINK, SOURCE};
use super::{ArcKey, Network, Paths};
use crate::{Builder, Domain, Interval, Result, Var, Vars};

impl Builder {
    /// Declares a binary variable for each arc of a network, and the constraints that make them paths.
    ///
    /// ```
    /// # use blockwise_runtime::{Builder, Interval, Network};
    /// let (mut builder, demand) = (Builder::new(), [0.0, 4.0, 5.0, 3.0]);
    /// let arcs = (0..4).flat_map(|i| (0..4).map(move |j| (i, j))).filter(|(i, j)| i != j);
    /// let network = Network::new(arcs, 0_usize, 0)
    ///     .copies(Interval::at_most(2.0))
    ///     .resource("load", 0.0, |&(_, j)| (demand[j], Interval::at_most(8.0)));
    /// let drive = builder.paths("drive", network)?;
    /// builder.constraint("serve", |terms| {
    ///     [0, 2, 3].into_iter().for_each(|i| _ = terms.add(1.0, drive[(i, 1)]));
    ///     Ok(Interval::exactly(1.0))
    /// })?;
    /// # Ok::<(), blockwise_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If an arc is a loop or passes an end of the paths, or a resource has an unfit number on it. The error names the arc.
    pub fn paths<K: ArcKey>(&mut self, name: &str, network: Network<'_, K>) -> Result<Paths<K>> {
        let numbered = network.numbered(&self.full_name(name))?;
        let mut is_usable = numbered.is_usable.iter();
        let domain = |_: &K| Domain::binary().at_most(f64::from(is_usable.next() == Some(&true)));
        let arcs = self.variables(name, network.arcs, domain)?;
        self.flow_rows(name, &numbered, &arcs)?;
        for resource in &numbered.resources {
            self.resource_rows(&format!("{name}.{}", resource.name), resource, &numbered, &arcs)?;
        }
        Ok(Paths { arcs, source: network.source, sink: network.sink })
    }

    fn flow_rows<K: ArcKey>(&mut self, name: &str, network: &Numbered<K::Vertex>, arcs: &Vars<K>) -> Result<()> {
        let vertices = &network.inner_vertices;
        let mut entering: Vec<Vec<Var>> = vec![Vec::new(); FIRST_INNER + vertices.len()];
        let mut leaving = entering.clone();
        for (arc, (_, &variable)) in network.arcs.iter().zip(arcs.iter()) {
            entering[arc.head].push(variable);
            leaving[arc.tail].push(variable);
        }
        self.constraint(&format!("{name}.copies"), |terms| {
            leaving[SOURCE].iter().for_each(|&arc| _ = terms.add(1.0, arc));
            Ok(network.copies)
        })?;
        let mut stars = entering.iter().zip(&leaving).skip(FIRST_INNER);
        self.constraints(&format!("{name}.flow"), vertices.iter().cloned(), |terms, _| {
            if let Some((entering, leaving)) = stars.next() {
                entering.iter().for_each(|&arc| _ = terms.add(1.0, arc));
                leaving.iter().for_each(|&arc| _ = terms.add(-1.0, arc));
            }
            Ok(Interval::exactly(0.0))
        })?;
        let mut stars = entering[FIRST_INNER..].iter();
        self.constraints(&format!("{name}.once"), vertices.iter().cloned(), |terms, _| {
            stars.next().into_iter().flatten().for_each(|&arc| _ = terms.add(1.0, arc));
            Ok(Interval::at_most(1.0))
        })
        .map(drop)
    }

    /// Only the inner vertices get a variable. The resource is at its start in the source, and at its limit in the sink.
    fn resource_rows<K: ArcKey>(
        &mut self,
        name: &str,
        resource: &Amounts,
        network: &Numbered<K::Vertex>,
        arcs: &Vars<K>,
    ) -> Result<()> {
        let Amounts { consumption, windows, .. } = resource;
        let mut inner_windows = windows[FIRST_INNER..].iter();
        let levels = self.variables(name, network.inner_vertices.iter().cloned(), |_| {
            let window = inner_windows.next().unwrap_or(&Interval::FREE);
            Domain::continuous().at_least(window.lower).at_most(window.upper)
        })?;
        let levels: Vec<Var> = levels.iter().map(|(_, &level)| level).collect();
        let latest = |arc: Arc| windows[arc.tail].upper;
        let earliest = |arc: Arc| if arc.head == SINK { windows[SINK].upper } else { windows[arc.head].lower };
        let has_row =
            |at: usize| network.is_usable[at] && (network.arcs[at].tail != SOURCE || network.arcs[at].head != SINK);
        let keys = arcs.iter().enumerate().filter(|&(at, _)| has_row(at)).map(|(_, (key, _))| key.clone());
        let mut positions = (0..arcs.len()).filter(|&at| has_row(at));
        self.constraints(&format!("{name}.step"), keys, |terms, key| {
            let at = positions.next().unwrap_or_default();
            let arc = network.arcs[at];
            // A row that the windows imply keeps a positive M, so that it still says what the arc consumes.
            let big_m = Some(latest(arc) + consumption[at] - earliest(arc)).filter(|&least| least > 0.0).unwrap_or(1.0);
            match arc.tail {
                SOURCE => terms.add_constant(latest(arc)),
                tail => terms.add(1.0, levels[tail - FIRST_INNER]),
            };
            match arc.head {
                SINK => terms.add_constant(-earliest(arc)),
                head => terms.add(-1.0, levels[head - FIRST_INNER]),
            };
            terms.add(big_m, arcs[key]);
            Ok(Interval::at_most(big_m - consumption[at]))
        })
        .map(drop)
    }
}
