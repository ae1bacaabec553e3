//! What pandas and NumPy write when they are given no options.

use rp_core::ndarray::{Array2, array};
use rp_io::ReadOptions;

use crate::{Folder, dense, options};

fn read(name: &str, text: &str, options: &ReadOptions) -> Array2<f64> {
    dense(&Folder::new().file(name, text), options).unwrap()
}

#[test]
fn default_column_names_are_no_edge_and_an_edge_is_no_header() {
    let path = array![[0., 1., 0.], [1., 0., 1.], [0., 1., 0.]];
    for text in ["0,1\na,b\nb,c\n", ",0,1\n0,0,1\n1,1,2\n", "0,1\n1,2\n"] {
        assert_eq!(read("g.edges", text, &options()), path, "{text}");
    }
    assert_eq!(read("g.edges", "0,1,2\n0,1,1\n1,2,1\n", &options().header(true)), path);
    let weighted: String = (5..15).map(|i| format!("{i},{},1.0\n", i + 1)).collect();
    assert_eq!(read("g.edges", &format!("0,1,2\n{weighted}"), &options()).dim(), (11, 11));
}

#[test]
fn no_level_of_an_index_is_a_feature() {
    for text in [",,a,b\nx,0,1.5,2\nx,1,3,4\n", ",,,a,b\n,,0,1.5,2\n,,1,3,4\n"] {
        assert_eq!(read("t.csv", text, &options()), array![[1.5, 2.], [3., 4.]], "{text}");
    }
}

#[test]
fn a_promised_header_may_be_in_a_comment() {
    for text in ["# a,b\n1.5,2\n3,4\n", "#,a,b\n1,1.5,2\n2,3,4\n"] {
        assert_eq!(read("t.csv", text, &options().header(true)), array![[1.5, 2.], [3., 4.]]);
    }
}

#[test]
fn shards_may_lack_the_names_or_the_index_of_the_others() {
    for shards in [
        ["1.5,2\n", "a,b\n3,4\n", "b,a\n6,5\n"],
        ["a,b\n1.5,2\n", ",a,b\n7,3,4\n", "b,a\n6,5\n"],
        [",a,b\n9,1.5,2\n", "a,b\n3,4\n", ",b,a\n7,6,5\n"],
    ] {
        let folder = Folder::new();
        for (part, text) in shards.iter().enumerate() {
            folder.file(&format!("{part}.csv"), text);
        }
        let found = dense::<f64>(&folder.path(""), &options()).unwrap();
        assert_eq!(found, array![[1.5, 2.], [3., 4.], [5., 6.]], "{shards:?}");
    }
}
