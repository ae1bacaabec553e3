//! Edge lists.

use rp_core::ndarray::array;
use rp_io::Format;

use crate::{assert_asks, assert_refused, options, parse};

#[test]
fn edge_lists_give_the_same_graph_however_they_are_written() {
    let path = array![[0., 1., 0.], [1., 0., 1.], [0., 1., 0.]];
    for text in [
        "0 1\n1 2\n0 1\n",
        "# Nodes: 3\n# From\tTo\n10\t500\n500\t10\n500 9000000000\n",
        "% sym\n1,2\r\n2,1\r\n2,3\r\n3,2\r\n",
        "from;to\n1;2\n3;2\n2;1\n",
        ",source,target\n0,1,2\n1,2,3\n2,3,2\n",
        "1.0e+00 2.0e+00 1.0e+00\n2.0e+00 3.0e+00 1.0e+00\n",
        "0 1 {}\n1 2 {}\n1 0 {}\n",
        "0 1 {'weight': 1}\n1 2 {'weight': 1.0}\n",
        "ann bob\ncy bob\n",
        "Source,Target\nann lee,bob\ncy,bob\n",
    ] {
        assert_eq!(parse("g.txt", text, &options().graph()).unwrap(), path, "{text:?}");
        assert_eq!(parse("g.edges", text, &options()).unwrap(), path, "{text:?}");
    }
    let weighted = parse("g.csv", "a;b;w\n1;2;0,5\n2;2;3\n", &options().graph());
    assert_eq!(weighted.unwrap(), array![[0.0, 0.5], [0.5, 3.0]]);
}

#[test]
fn a_square_table_is_an_adjacency_matrix_unless_it_could_be_edges() {
    let graph = |text: &str| parse("g.csv", text, &options().graph());
    assert_eq!(graph(&"0,1,1,1\n".repeat(4)).unwrap().sum(), 12.0);
    assert_eq!(graph("0,0.5\n0.5,0\n").unwrap(), array![[0.0, 0.5], [0.5, 0.0]]);
    assert_eq!(graph(",a,b\na,0,1\nb,1,0\n").unwrap(), array![[0.0, 1.0], [1.0, 0.0]]);
    let both = "0,1,1\n1,0,1\n1,1,0\n";
    assert_asks(graph(both), "format");
    assert_eq!(parse("g", both, &options().graph().format(Format::Csv)).unwrap().dim(), (3, 3));
    assert_eq!(parse("g", both, &options().graph().format(Format::Edges)).unwrap().dim(), (2, 2));
    let market = "%%MatrixMarket matrix coordinate pattern symmetric\n5 5 1\n2 1\n";
    assert_eq!(parse("g.txt", market, &options().graph()).unwrap().dim(), (5, 5));
}

#[test]
fn flawed_edges_are_reported() {
    for (text, words) in [
        ("1 2 3\n2 1 4\n", "between 1 and 2 has two weights, 3 and 4"),
        ("1 2\n2 3\n3 x\n", "line 3, column 2: the id `x`"),
        ("1 2\n2 3\n-3 4\n", "line 3, column 1: the id `-3`"),
        ("1 2\n2 3\n3 4 5\n", "line 3: the edge has 3 fields"),
        ("1 2 NA\n2 3 1\n", "line 1, column 3"),
        ("1 2 3 4\n", "may be its weight: column 3, column 4"),
    ] {
        assert_refused(parse("g.edges", text, &options()), words);
    }
    let trimmed = parse("g.txt", "1 2 3 99\n", &options().graph().ignore("4"));
    assert_eq!(trimmed.unwrap(), array![[0.0, 3.0], [3.0, 0.0]]);
}

#[test]
fn headers_counts_and_further_columns_are_no_edges() {
    let path = array![[0., 1., 0., 0.], [1., 0., 1., 0.], [0., 1., 0., 1.], [0., 0., 1., 0.]];
    for text in [
        "protein1 protein2\naa bb\nbb cc\ncc dd\n",
        "V1,V2\nann,bob\nbob,eve\neve,vic\n",
        "a b\naa bb\nbb cc\ncc dd\n",
        "w,u,v\n1,1,2\n1,2,3\n1,3,4\n1,1,2\n",
        "km,node1,node2\n1,1,2\n1,2,3\n1,3,4\n1,1,2\n",
        "u,v\naa,bb\nbb,cc\ncc,dd\n",
        "#node1\tnode2\naa\tbb\nbb\tcc\ncc\tdd\n",
        "# FromNodeId\tToNodeId\naa\tbb\nbb\tcc\ncc\tdd\n",
        "gene1,gene2\ngene2,gene3\ngene3,gene4\n",
        "aa bb\n\nbb cc\ncc d7\n",
        "id,source,target,label\n0,1,2,\n1,2,3,x\n2,3,4,\n",
        "timestamp,a,b\n5,1,2\n6,2,3\n7,3,4\n8,1,2\n",
        "1 2 1600000000\n2 3 1600000007\n3 4 1600000009\n1 2 1600000011\n",
        "from,to\n1,2\n2\0,3\n3,4\n",
        "1 2 likes\n2 3 hates\n3 4 likes\n",
        "4 4 3\n1 2\n2 3\n3 4\n",
        "4\n3\n1 2\n2 3\n3 4\n",
        "4 3 {}\n1 2 {'color': 'red'}\n2 3 {'weight': 1}\n",
    ] {
        let found = parse("g.txt", text, &options().graph());
        assert!(found.as_ref().is_ok_and(|found| found == path), "{text:?}: {found:?}");
    }
    let graph = |text: &str| parse("g.txt", text, &options().graph());
    assert_eq!(graph("3 3\n0 1\n1 2\n2 0\n").unwrap().sum(), 6.0);
    assert_eq!(graph("2 3\n0 1\n1 2\n0 2\n").unwrap().sum(), 8.0);
    assert_asks(graph("4 3\n1 2\n2 3\n3 4\n"), "header");
    for text in [
        "hero,rival\nann,bob\nbob,eve\n",
        "hero1,hero2\nann,bob\nbob,eve\n",
        "left right\nP53 AB1\nAB1 X9\n",
    ] {
        assert_asks(graph(text), "header");
    }
    assert_eq!(graph("cat dog\nann bob\nbob eve\n").unwrap().nrows(), 5);
    assert_eq!(graph("1 #a\n2 #a\n2 #b\n").unwrap().nrows(), 4);
    assert_asks(graph("ann binds bob\nbob binds eve\n"), "ignore");
    assert_refused(graph("from,to\nann,bob\nfrom,to\nbob,eve\n"), "line 3: the header");
    assert_eq!(graph("1 2 1000000000\n2 3 2500000000\n").unwrap()[[1, 2]], 2.5e9);
    let roads = "from,to,km,time\n1,2,5,7\n2,3,6,8\n";
    assert_eq!(graph(roads).unwrap()[[0, 1]], 5.0);
    assert_eq!(parse("g.txt", roads, &options().graph().weight("time")).unwrap()[[0, 1]], 7.0);
    assert_asks(graph("from,to,km,cost\n1,2,5,7\n"), "weight");
}

#[test]
fn each_column_of_a_bipartite_graph_numbers_its_own_nodes() {
    let expected = array![[0., 0., 1., 1.], [0., 0., 1., 0.], [1., 1., 0., 0.], [1., 0., 0., 0.]];
    assert_eq!(parse("out.g", "% bip unweighted\n1 1\n1 2\n2 1\n", &options()).unwrap(), expected);
    assert_eq!(
        parse("g.csv", "item_id,user_id\n1,1\n2,1\n1,2\n", &options().graph()).unwrap(),
        expected
    );
}
