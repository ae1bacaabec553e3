//! `rp recommend` for many users, against one user at a time.

use rp_core::Seed;

use crate::{Folder, number};

/// Two groups of users, who like different items.
fn with_ratings() -> Folder {
    let (folder, mut stream, mut table) = (Folder::new(), Seed::new(1).stream(), String::new());
    for user in 0..60 {
        for item in stream.subset(10, 20) {
            table += &format!("{user},{},{}\n", 2 * item + user % 2, 1 + stream.below(5));
        }
    }
    folder.write("r.csv", format!("user,item,rating\n{table}"));
    folder
}

#[test]
fn all_users_get_the_lists_that_each_gets_alone() {
    let (folder, line) = (with_ratings(), "recommend r.csv --rank 2 --top 3");
    let all = folder.json(line)["users"].clone();
    assert_eq!(all.as_array().unwrap().len(), 60);
    let some = folder.json(&format!("{line} --user 41 --user 7 --user 41"))["users"].clone();
    assert_eq!(some.as_array().unwrap()[..], [all[41].clone(), all[7].clone()]);
    assert_eq!(folder.json(&format!("{line} --user 7"))["items"], all[7]["items"]);

    assert_eq!(folder.json(&format!("{line} -o lists.csv"))["rows"], 180);
    let mut expected = "user,rank,item,score\n".to_owned();
    for user in all.as_array().unwrap() {
        for (rank, item) in (1..).zip(user["items"].as_array().unwrap()) {
            expected += &format!("{},{rank},{},{}\n", user["user"], item["id"], item["score"]);
        }
    }
    assert_eq!(folder.read("lists.csv"), expected);
    assert_eq!(folder.ok(&format!("{line} -o -")), expected);
    assert_eq!(folder.json(&format!("{line} --sample -o drawn.tsv"))["rows"], 180);
    if cfg!(feature = "parquet") {
        folder.ok(&format!("{line} -o lists.parquet"));
        assert_eq!(
            folder.load::<f64>("lists.parquet").column(0),
            folder.load::<f64>("lists.csv").column(0)
        );
    }
}

#[test]
fn a_holdout_is_reported_and_leaves_the_lists_as_they_are() {
    let (folder, line) = (with_ratings(), "recommend r.csv --rank 2 --top 5");
    let found = folder.json(&format!("{line} --holdout 0.2"));
    assert_eq!(found["users"], folder.json(line)["users"]);
    let held = &found["holdout"];
    assert_eq!([&held["users"], &held["hidden"]], [60, 120]);
    assert!(number(&held["model"]["precision"]) > number(&held["popular"]["precision"]));
    // Each user has 2 hidden items and a list of 5.
    assert!(
        (number(&held["model"]["recall"]) - 2.5 * number(&held["model"]["precision"])).abs()
            < 1e-12
    );
    assert!(folder.ok(&format!("{line} --holdout 0.2 -o lists.csv -q")).contains("precision@5"));
}

#[test]
fn odd_ids_and_empty_lists_are_written_and_bad_requests_write_nothing() {
    let folder = with_ratings();
    folder.write("odd.csv", "user,item\n007,tea\n007,\"gin, dry\"\nbo,tea\n");
    assert!(folder.ok("recommend odd.csv --rank 1 -o -").contains("\nbo,1,\"gin, dry\",0."));
    assert_eq!(folder.ok("recommend odd.csv --rank 1 --user 007 -o -"), "user,rank,item,score\n");
    folder.fails("recommend r.csv --rank 2 --user 1 --user 99 -o lists.csv", 1, "no user \"99\"");
    folder.fails("recommend r.csv --rank 2 -o lists.npy", 1, ".csv, .tsv or .parquet");
    folder.fails("recommend r.csv --rank 2 -o r.csv", 1, "is an input");
    folder.fails("recommend r.csv --rank 2 --holdout 20", 2, "such as 0.2");
    folder.fails("recommend r.csv --rank 2 --top 0 -o lists.csv", 1, "at least 1");
}
