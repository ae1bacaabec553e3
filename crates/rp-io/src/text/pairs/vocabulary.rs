//! What people call the columns of edges and ratings.

/// Words in the names of an edge's first end, and of its second.
const ENDS: [&[&str]; 2] = [
    &["source", "src", "from", "origin", "sender", "parent"],
    &["target", "dst", "dest", "destination", "tgt", "trg", "to", "receiver", "recipient", "child"],
];

/// How the names of the user's column, and of the item's, begin or end.
const SIDES: [&[&str]; 2] = [
    &["user", "customer", "reviewer", "visitor", "uid"],
    &["item", "movie", "product", "book", "isbn", "asin", "iid"],
];

/// How the name of a value begins or ends, the surest first.
pub(super) const WEIGHTS: [&str; 5] = ["weight", "value", "score", "strength", "count"];
pub(super) const RATINGS: [&str; 7] =
    ["rating", "score", "stars", "value", "overall", "weight", "count"];

/// Words in the name of a column that says when, and is no value.
pub(super) const MOMENTS: [&str; 10] = [
    "timestamp",
    "ts",
    "tstamp",
    "date",
    "datetime",
    "year",
    "epoch",
    "unix",
    "created",
    "updated",
];

/// Names that may mean a moment or, as in a travel time, an amount.
pub(super) const TIMES: [&str; 5] = ["time", "t", "day", "week", "month"];

/// Last words of the name of a column whose numbers are codes.
pub(super) const CODES: [&str; 6] = ["id", "key", "type", "index", "category", "kind"];

/// The two ends by names that say nothing of a direction.
pub(super) const PAIRS: [[&str; 2]; 5] =
    [["u", "v"], ["i", "j"], ["head", "tail"], ["row", "col"], ["row", "column"]];

/// How the names of two columns of the same kind end, as in `protein1` and `protein2`.
pub(super) const ENDINGS: [[&str; 2]; 5] =
    [["1", "2"], ["a", "b"], ["x", "y"], ["i", "j"], ["_0", "_1"]];

/// What comes before such an ending in the name of a node. `BRCA1` and `BRCA2` are no header.
pub(super) const NODES: [&str; 24] = [
    "node",
    "vertex",
    "id",
    "name",
    "protein",
    "gene",
    "user",
    "person",
    "author",
    "actor",
    "character",
    "word",
    "item",
    "entity",
    "interactor",
    "drug",
    "city",
    "country",
    "team",
    "player",
    "v",
    "x",
    "col",
    "column",
];

/// The words of a name in lower case: `FromNodeId` has `from`, `node` and `id`.
fn words_of(name: &str) -> Vec<String> {
    let (mut spaced, mut after_lower) = (String::new(), false);
    for letter in name.chars() {
        spaced.extend((after_lower && letter.is_uppercase()).then_some(' '));
        spaced.extend(if letter.is_alphanumeric() { letter } else { ' ' }.to_lowercase());
        after_lower = letter.is_lowercase();
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

pub(super) fn has_word(name: &str, known: &[&str]) -> bool {
    words_of(name).iter().any(|word| known.contains(&word.as_str()))
}

pub(super) fn has_affix(name: &str, affix: &str) -> bool {
    let name = name.to_lowercase();
    name.starts_with(affix) || name.ends_with(affix)
}

pub(super) fn ends_with_word(name: &str, known: &[&str]) -> bool {
    words_of(name).last().is_some_and(|word| known.contains(&word.as_str()))
}

pub(super) fn is_moment(name: &str) -> bool {
    has_word(name, &MOMENTS) || ends_with_word(name, &["at"])
}

/// The best of the `free` columns that `fits`: one that is called an id before one, such
/// as `item_price`, that only describes it.
fn best(names: &[String], free: &[usize], fits: impl Fn(&str) -> bool) -> Option<usize> {
    let fitting = free.iter().copied().filter(|&i| fits(&names[i]) && !is_moment(&names[i]));
    fitting.min_by_key(|&index| {
        let name = &names[index];
        words_of(name).len() > 1 && !ends_with_word(name, &["id", "name", "title"])
    })
}

pub(super) fn find_ends(names: &[String], free: &[usize]) -> Option<[usize; 2]> {
    let [from, to] = ENDS.map(|known| {
        best(names, free, |name| {
            words_of(name).first().is_some_and(|word| known.contains(&word.as_str()))
        })
    });
    Some([from?, to?])
}

/// The user's column and the item's, as far as they are named.
pub(super) fn find_sides(names: &[String], free: &[usize]) -> [Option<usize>; 2] {
    let find = |known: &[&str], free: &[usize]| {
        best(names, free, |name| known.iter().any(|affix| has_affix(name, affix)))
    };
    let item = find(SIDES[1], free);
    let rest: Vec<_> = free.iter().copied().filter(|&index| Some(index) != item).collect();
    [find(SIDES[0], &rest), item]
}

/// Whether these are the names of a source and a target, or of a user and an item.
pub(super) fn names_both_ends(names: &[String]) -> bool {
    // `user7` and `item3` are ids.
    let is_plain = |&index: &usize| !names[index].contains(|c: char| c.is_ascii_digit());
    let plain: Vec<_> = (0..names.len()).filter(is_plain).collect();
    find_ends(names, &plain).is_some() || find_sides(names, &plain).iter().all(Option::is_some)
}

/// The `gene_` of `gene_a` and `gene_b`, which must be in lower case.
pub(super) fn common_stem<'a>(one: &'a str, other: &str) -> Option<&'a str> {
    ENDINGS.iter().find_map(|[first, second]| {
        one.strip_suffix(first).filter(|stem| other.strip_suffix(second) == Some(stem))
    })
}

/// Whether these names, in lower case, are a pair such as `u` and `v`, or `node1` and `node2`.
pub(super) fn is_node_pair(one: &str, other: &str) -> bool {
    PAIRS.contains(&[one, other])
        || common_stem(one, other).is_some_and(|stem| has_word(stem, &NODES))
}

/// Whether a name says in so many words that its column is of users (0) or of items (1).
pub(super) fn is_side(name: &str, side: usize) -> bool {
    words_of(name).iter().any(|word| {
        SIDES[side].iter().any(|known| word == known || word.strip_suffix("id") == Some(known))
    })
}
