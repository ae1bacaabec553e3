//! One graph in every format, and the same treatment of its directions.

use rp_core::ndarray::{Array2, array};
use rp_io::Symmetrize;

use crate::{Dice, assert_asks, assert_refused, options, parse};

/// Every way to write the arcs of `adjacency`, which has no empty row or column: a name and the text.
pub(crate) fn spellings(adjacency: &Array2<f64>) -> Vec<(&'static str, String)> {
    let arcs: Vec<_> = adjacency.indexed_iter().filter(|arc| *arc.1 != 0.0).collect();
    let (n, m) = (adjacency.nrows(), arcs.len());
    let each = |line: &dyn Fn(usize, usize, f64) -> String| -> String {
        arcs.iter().map(|&((i, j), &w)| line(i + 1, j + 1, w) + "\n").collect()
    };
    let nodes =
        |line: &dyn Fn(usize) -> String| -> String { (1..=n).map(|i| line(i) + "\n").collect() };
    let plain = each(&|i, j, w| format!("{i} {j} {w}"));
    let row = |i: usize| adjacency.row(i - 1).iter().map(|w| format!("{w} ")).collect::<String>();
    vec![
        ("g.txt", plain.clone()),
        ("g.txt", format!("{n} {m}\n{plain}")),
        (
            "out.g",
            format!("% asym posweighted\n{}", each(&|i, j, w| format!("{i} {j} {w} {}", 7 * i))),
        ),
        (
            "g.csv",
            format!(
                "type,Weight,Target,Source,year\n{}",
                each(&|i, j, w| format!("x,{w},{j},{i},1999"))
            ),
        ),
        ("g.tsv", format!("gene_a\tgene_b\tp\n{}", each(&|i, j, w| format!("n{i}\tn{j}\t{w}")))),
        ("g.txt", format!("# weight to from\n{}", each(&|i, j, w| format!("{w} {j} {i}")))),
        (
            "g.edgelist",
            each(&|i, j, w| {
                format!("({i}, 'a') ({j}, 'a') {{'c': 'x, y', 'weight': np.float64({w})}}")
            }),
        ),
        ("g.mtx", format!("%%MatrixMarket matrix coordinate real general\n{n} {n} {m}\n{plain}")),
        (
            "g.edges",
            format!("%%MatrixMarket matrix coordinate real general\n% {n} {n} {m}\n{plain}"),
        ),
        ("g.mtx", format!("{n} {n} {m}\n{plain}")),
        ("g.csv", nodes(&row)),
        (
            "g.net",
            format!(
                "*Vertices {n}\n{}*Arcs\n{plain}",
                nodes(&|i| format!("{i} \"v {i}\" 0.1 0.2"))
            ),
        ),
        ("g", format!("*Network g\n*vertices {n}\n*Matrix\n{}", nodes(&row))),
        (
            "g.txt",
            format!(
                "Creator \"x\"\ngraph\n[\n{}{}directed 1 ]",
                nodes(&|i| format!("node [ id {i} label \"[ #\" graphics [ x 1 ] ]")),
                each(&|i, j, w| format!("edge [ source {i} target {j} value {w} ]")),
            ),
        ),
        (
            "g.xml",
            format!(
                "<?xml version='1.0'?>\n<graphml><key id='d0' for='node' attr.name='weight'/>\
                 <key id='d1' for='edge' attr.name='weight'/><graph edgedefault='directed'>\n{}{}</graph></graphml>",
                nodes(&|i| format!("<node id='&lt;{i}'><data key='d0'>9</data></node>")),
                each(&|i, j, w| format!(
                    "<edge source='&lt;{i}' target='&lt;{j}'><data key='d1'>{w}</data></edge>"
                )),
            ),
        ),
        (
            "g.gexf",
            format!(
                "<gexf><graph defaultedgetype='directed'><nodes>{}</nodes><edges>{}</edges></graph></gexf>",
                nodes(&|i| format!("<node id='{i}'/>")),
                each(&|i, j, w| format!("<edge source='{i}' target='{j}' weight='{w}'/>")),
            ),
        ),
    ]
}

#[test]
fn a_directed_graph_is_the_same_in_every_format_under_every_rule() {
    for case in 0..60 {
        let dice = &mut Dice::new("graphs", case);
        let n = dice.pick(&[4, 6, 9]);
        let mut arcs = Array2::from_shape_simple_fn((n, n), || dice.pick(&[0.0, 0.0, 0.5, 2.25]));
        (0..n).for_each(|i| (arcs[[i, (i + 1) % n]], arcs[[i, i]]) = (1.5, 0.0));
        let (sum, mut larger) = (&arcs + &arcs.t(), arcs.clone());
        larger.zip_mut_with(&arcs.t(), |a, &b| *a = f64::max(*a, b));
        for (name, text) in spellings(&arcs) {
            for (rule, expected) in [
                (Symmetrize::Sum, &sum),
                (Symmetrize::Mean, &(&sum / 2.0)),
                (Symmetrize::Max, &larger),
            ] {
                let found = parse(name, &text, &options().graph().symmetrize(rule));
                assert!(
                    found.as_ref().is_ok_and(|found| found == expected),
                    "{rule}, {text}: {found:?}"
                );
            }
        }
        for (name, text) in spellings(&larger) {
            assert_eq!(parse(name, &text, &options().graph()).unwrap(), larger, "{text}");
        }
    }
    for (name, text) in [
        ("g.edges", "1 2 3\n2 1 4\n"),
        ("g.net", "*Vertices 2\n*Arcs\n1 2 3\n2 1 4\n"),
        (
            "g.gml",
            "graph [ directed 1 edge [ source 1 target 2 weight 3 ] edge [ source 2 target 1 ] ]",
        ),
    ] {
        assert_asks(parse(name, text, &options()), "symmetrize");
    }
}

#[test]
fn formats_that_declare_their_nodes_keep_those_without_edges() {
    let path = array![[0., 1., 0., 0.], [1., 0., 0., 1.], [0.; 4], [0., 1., 0., 0.]];
    for (name, text) in [
        ("g.graph", "% c\n4 2\n2\n1 4\n\n2\n"),
        ("g.txt", "4 2 011 2\n5 5 2 1\n5 5 1 1 4 1\n5 5\n5 5 2 1\n"),
        ("g.net", "*Vertices 4\n*Edgeslist\n2 1 4\n"),
        (
            "g.paj",
            "*Network n\n*Vertices 4\n*Edges\n1 2 c Red\n*Arcs\n4 2\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n",
        ),
    ] {
        assert_eq!(parse(name, text, &options().graph()).unwrap(), path, "{text:?}");
    }
    // Every line of a cycle has two fields, as an edge has.
    let cycle = parse("g.txt", "4 4\n2 4\n1 3\n2 4\n1 3\n", &options().graph()).unwrap();
    assert_eq!(cycle.row(0), array![0., 1., 0., 1.]);
    for name in ["g.graph", "g.net"] {
        assert_eq!(parse(name, "1 2\n2 3\n3 4\n", &options().graph()).unwrap().sum(), 6.0);
    }
}

#[test]
fn attributes_choose_the_weight_and_parallel_edges_add_up() {
    let graphml = "<graphml><key id='w' for='edge' attr.name='weight'><default>2</default></key>\
        <key id='c' for='edge' attr.name='cost'/><graph edgedefault='undirected'>\
        <edge source='a' target='b'><data key='c'>7</data></edge>\
        <edge source='b' target='a'><data key='w'>0.5</data></edge></graph></graphml>";
    let weight = |options| parse("g", graphml, &options).map(|graph| graph[[0, 1]]);
    assert_eq!(weight(options()).unwrap(), 2.5);
    assert_eq!(weight(options().weight("cost")).unwrap(), 8.0);
    assert_eq!(weight(options().ignore("weight")).unwrap(), 2.0);
    assert_refused(weight(options().weight("length")), "no edge has a number `length`");
}

#[test]
fn damaged_graphs_are_refused_with_their_line() {
    for (name, text, words) in [
        ("g.metis", "3 2\n2\n1\n", "line 1: 2 edges are promised"),
        ("g.metis", "2 1\n2\n3\n", "line 3, column 1: the neighbour is `3`"),
        ("g.metis", "2 1\n2\n1\n1\n", "line 4: the first line promises 2 nodes"),
        ("g.net", "*Vertices 2\n*Edges\n1 3\n", "line 3, column 2: the vertex is `3`"),
        ("g.net", "*Vertices 2\n*Matrix\n0 1\n1\n", "ends after 3 of 2 × 2"),
        (
            "g.gml",
            "graph [\nnode [ id 1 ]\nedge [ source 1 ]\n]",
            "line 3: the edge has no `target`",
        ),
        ("g.gml", "graph [\nnode [ id 1 ]\n", "ends inside a list"),
        (
            "g.gexf",
            "<gexf>\n<edge source='a' target='b' weight='x'/></gexf>",
            "line 2: the weight `x`",
        ),
        ("g.graphml", "<graphml><graph>\n<node id='a'/>\n", "ends inside an element"),
        ("g.graphml", "<graphml><graph/>\n<graph/></graphml>", "line 2: a second graph"),
        ("g.mtx", "3 3 2\n2 1\n3 1\n", "does not begin with `%%MatrixMarket`"),
    ] {
        assert_refused(parse(name, text, &options()), words);
    }
}
