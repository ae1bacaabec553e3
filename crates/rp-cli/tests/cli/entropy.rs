use std::f64::consts::LN_2;

use rp_core::ndarray::{Array2, array};
use rp_core::{Complex64, Seed};
use rp_eval::density::Spectrum;

use crate::{Folder, assert_near, number, numbers};

#[test]
fn each_form_of_input_has_its_closed_form() {
    let folder = Folder::new();
    folder.save("eye.npy", &Array2::<f32>::eye(8));
    folder.save("bell.npy", &array![[1.0], [0.0], [0.0], [1.0]]);
    // A complete graph on five nodes, with a loop and a repeat.
    folder.write("k5.txt", "# K5\n1 2\n1 3\n1 4\n1 9\n2 3\n2 4\n2 9\n3 4\n3 9\n4 9\n9 4\n2 2\n");
    folder.write("half.csv", "0.5,0\n0,0.5\n");
    folder.write("skew.csv", "0.75,0\n0,0.25\n");
    for (line, expected) in [
        ("eye.npy --normalize", 3.0 * LN_2),
        ("eye.npy --normalize --bits", 3.0),
        ("bell.npy --subsystem 0", LN_2),
        ("k5.txt --laplacian", 2.0 * LN_2),
        ("skew.csv --renyi 2", 1.6_f64.ln()),
        ("skew.csv --cross half.csv", LN_2),
        ("half.csv --relative skew.csv", 0.5 * (4.0_f64 / 3.0).ln()),
    ] {
        assert_near(&folder.json(&format!("entropy {line}"))["entropy"], expected, 1e-6);
    }
    assert_near(&folder.json("entropy eye.npy --gram")["effective_rank"], 8.0, 1e-6);

    folder.write("lopsided.csv", "0.5,0.3\n0,0.5\n");
    folder.write("negative.csv", "0.5,2\n2,0.5\n");
    folder.fails("entropy eye.npy", 1, "--normalize");
    folder.fails("entropy bell.npy", 1, "--gram");
    folder.fails("entropy lopsided.csv", 1, "Hermitian");
    folder.fails("entropy negative.csv", 1, "negative eigenvalue");
    folder.fails("entropy half.csv --gram --laplacian", 2, "cannot be used with");
}

#[test]
fn every_method_runs_on_a_complex_state_and_names_itself() {
    let (folder, spectrum) = (Folder::new(), Spectrum::linear(256, 20).unwrap());
    folder.save("rho.npy", &spectrum.state::<Complex64>(Seed::new(0)).unwrap());
    for (method, flags, tolerance) in [
        ("exact", "", 1e-10),
        ("nystrom", "--tol 1e-8", 1e-8),
        ("lanczos", "--tol 1e-2", 3e-2),
        ("taylor", "--probe basis --degree 200", 2e-2),
        ("chebyshev", "--probe basis --degree 200", 2e-2),
        // Every real number is kept, so the circuit loses nothing.
        ("sketch", "--projection circuit --width 512", 1e-8),
        ("sketch", "--projection circuit --width 512 --rescale", 1e-8),
    ] {
        let found = folder.json(&format!("entropy rho.npy --method {method} {flags}"));
        assert_eq!(found["method"], method);
        assert_near(&found["entropy"], spectrum.entropy(), tolerance);
        assert!(["interval", "std_error", "matvecs"].iter().all(|key| found.get(key).is_some()));
    }
    // One value that sums to 1 has no entropy.
    assert_eq!(folder.json("entropy rho.npy --method sketch --rank 1 --rescale")["entropy"], 0.0);
}

#[test]
#[ignore = "needs RP_DATA"]
fn real_matrices_have_the_reference_entropies() {
    let folder = Folder::new();
    for (file, flag, expected) in [
        ("graphs/power.mtx", "--laplacian", 8.126_746_361_352),
        ("graphs/ca-GrQc.mtx", "--laplacian", 7.873_652_167_326),
        ("graphs/ca-GrQc.txt", "--laplacian", 7.873_652_167_326),
        ("graphs/bcsstk13.mtx", "--normalize", 5.206_890_594_8),
        ("sp500/SnP500_correlation.npy", "--normalize", 4.516_822_877_5),
    ] {
        let name = file.rsplit('/').next().unwrap();
        folder.data(file, name);
        let found = folder.json(&format!("entropy {name} {flag} --tol 1e-4"));
        let interval = numbers(&found["interval"]);
        assert!(interval[1] - interval[0] <= 2e-4 * expected);
        // The half width is about two standard errors.
        let allowed = rp_core::testing::normal_bound() / 1.96 * 1e-4 * expected;
        assert!((number(&found["entropy"]) - expected).abs() <= allowed, "{file}: {found}");
    }
}

#[test]
fn sites_in_either_order_with_any_dimensions() {
    let folder = Folder::new();
    // From the left, a qutrit and a qubit in a Bell state, and a qubit by itself.
    let mut ket = Array2::<f64>::zeros((12, 1));
    (ket[[0, 0]], ket[[6, 0]]) = (0.5_f64.sqrt(), 0.5_f64.sqrt());
    folder.save("ket.npy", &ket);
    folder.save("rho.npy", &ket.dot(&ket.t()));
    for input in ["ket.npy", "rho.npy"] {
        let (qutip, qiskit) = (
            format!("entropy {input} --dims 3,2,2 --site-order qutip"),
            format!("entropy {input} --dims 2,2,3"),
        );
        let entropy = |line: &str, flags: &str| {
            number(&folder.json(&format!("{line} {flags} --bits"))["entropy"]).round()
        };
        assert_eq!(
            [entropy(&qutip, "--subsystem 0"), entropy(&qiskit, "--subsystem 0")],
            [1.0, 0.0]
        );
        assert_eq!(
            [entropy(&qutip, "--subsystem 0-1"), entropy(&qutip, "--subsystem 0:1,2")],
            [0.0, 1.0]
        );
        assert_eq!(entropy(&qiskit, "--subsystem 2 --mutual 0-1"), 2.0);
        let cuts = folder.json(&format!("{qutip} --cuts --bits"));
        assert_eq!(
            numbers(&cuts["entropies"]).iter().map(|x| x.round()).collect::<Vec<_>>(),
            [1.0, 0.0]
        );
        assert_eq!(cuts["site_order"], "qutip");
        assert_near(
            &folder.json(&format!("{qutip} --subsystem 1 --spectrum 2"))["spectrum"][1],
            0.5,
            1e-12,
        );
        assert!(
            folder
                .ok(&format!("{qiskit} --subsystem 0"))
                .contains("qiskit: site 0 is the rightmost")
        );
        folder.fails(&format!("entropy {input} --subsystem 0 --dims 2,2,2"), 1, "multiply to 12");
    }
    folder.fails("entropy ket.npy --subsystem 2-1", 2, "rising range");
    folder.fails("entropy ket.npy --dims 3,4", 2, "--subsystem");
}

#[test]
fn the_nodes_of_two_graphs_are_matched_by_id_in_every_format() {
    let folder = Folder::new();
    folder.write("path.txt", "a b\nb c\nc d\n");
    // The same path, whose nodes come in another order.
    let nodes = ["c", "a", "d", "b"].into_iter().enumerate();
    let gml: String =
        nodes.clone().map(|(id, name)| format!("node [ id {id} label \"{name}\" ]\n")).collect();
    let pajek: String = nodes.map(|(id, name)| format!("{} \"{name}\"\n", id + 1)).collect();
    folder.write("path.gml", format!("graph [\n{gml}edge [ source 1 target 3 ] edge [ source 3 target 0 ] edge [ source 0 target 2 ] ]"));
    folder.write("path.net", format!("*Vertices 4\n{pajek}*Edges\n2 4\n4 1\n1 3\n"));
    folder.write("path.graphml", "<graphml><graph edgedefault=\"undirected\"><edge source=\"d\" target=\"c\"/><edge source=\"a\" target=\"b\"/><edge source=\"c\" target=\"b\"/></graph></graphml>");
    folder.write("path.csv", ",b,a,d,c\nb,0,1,0,1\na,1,0,0,0\nd,0,0,0,1\nc,1,0,1,0\n");
    for other in ["path.txt", "path.csv", "path.gml", "path.net", "path.graphml"] {
        for flag in ["--jensen-shannon", "--relative"] {
            let found = folder.json(&format!("entropy path.txt --laplacian {flag} {other}"));
            assert_eq!(
                (number(&found["entropy"]), &found["shared_nodes"]),
                (0.0, &4.into()),
                "{other}"
            );
        }
    }
    folder.write("first.txt", "1 2\n");
    folder.write("second.txt", "5 9\n");
    assert_near(
        &folder.json("entropy first.txt --laplacian --jensen-shannon second.txt")["entropy"],
        LN_2,
        1e-12,
    );
    folder.fails("entropy first.txt --laplacian --relative second.txt", 1, "infinite");
    folder.save("triangle.npy", &(Array2::<f64>::ones((3, 3)) - Array2::<f64>::eye(3)));
    folder.fails("entropy path.txt --laplacian --jensen-shannon triangle.npy", 1, "no ids");
    assert_near(
        &folder.json("entropy triangle.npy --normalized-laplacian")["entropy"],
        LN_2,
        1e-12,
    );
}

#[test]
fn the_vendi_score_of_two_points() {
    let folder = Folder::new();
    folder.write("points.csv", "3,0\n3,4\n");
    for (flags, similarity) in
        [("cosine", 0.6), ("rbf --gamma 0.1", (-1.6_f64).exp()), ("laplacian", (-2_f64).exp())]
    {
        let found = folder.json(&format!("entropy points.csv --kernel {flags} --renyi 2"));
        assert_near(&found["vendi_score"], 2.0 / (1.0 + similarity * similarity), 1e-12);
    }
    folder.fails("entropy points.csv --gamma 1", 2, "--kernel");
    folder.write("far.csv", "0,0\n90,0\n0,90\n");
    let noted = |flags: &str| {
        let output = folder.pipe(&format!("entropy far.csv --kernel rbf {flags}"), b"");
        String::from_utf8_lossy(&output.stderr).contains("choose a smaller --gamma")
    };
    assert!(noted("") && !noted("--gamma 1e-4"));
    folder.write("edge.csv", "0,1\n1,0\n");
    folder.fails("entropy edge.csv --no-header", 1, "ask for its Laplacian");
}
