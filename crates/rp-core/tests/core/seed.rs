use rp_core::testing::{assert_frequencies, normal_bound};
use rp_core::{Complex32, InstructionSet, Seed};
use statrs::distribution::{ContinuousCDF, Normal};

/// Stored recipes depend on these. A change here breaks every one of them.
#[test]
fn values_are_pinned() {
    // The first output of SplitMix64 from state 0, as in its reference code.
    assert_eq!(format!("{:x?}", Seed::new(0)), "Seed(e220a8397b1dcdaf)");

    let seed = Seed::new(7).purpose("golden").child(3);
    let mut stream = seed.stream();
    let mut normals = [0.0_f32; 3];
    seed.fill_normal(1, &mut normals);
    let found = format!(
        "{:x} {} {} {} {:?} {normals:?}",
        stream.word(),
        stream.uniform(),
        stream.below(1000),
        stream.normal(),
        stream.subset(3, 100)
    );
    assert_eq!(
        found,
        "980bdd771083fc6c 0.3291394393471281 96 1.6568158864974976 [15, 26, 83] [0.10326675, -0.4166207, 1.431424]"
    );
}

#[test]
fn normals_depend_on_their_position_alone() {
    let (seed, mut whole) = (Seed::new(1), vec![0.0_f64; 300]);
    InstructionSet::available().pop().unwrap().scope(|| seed.fill_normal(0, &mut whole));
    for set in InstructionSet::available() {
        for (first, len) in [(0, 300), (1, 1), (7, 130), (64, 0), (299, 1)] {
            let mut part = vec![0.0_f32; len];
            set.scope(|| seed.fill_normal(first as u64, &mut part));
            assert!(part.iter().map(|&x| f64::from(x)).eq(whole[first..][..len].iter().copied()));
        }
    }
    let mut complex = [Complex32::default()];
    seed.fill_normal(5, &mut complex);
    assert_eq!(complex[0], Complex32::new(whole[10] as f32, whole[11] as f32));
}

#[test]
fn pairs_of_normals_are_independent_and_normal() {
    let edges = [-f64::INFINITY, -2.3, -1.5, -0.6, 0.0, 0.3, 1.0, 2.3, f64::INFINITY];
    let cdf = |x| Normal::standard().cdf(x);
    let chances: Vec<_> = edges.windows(2).map(|edge| cdf(edge[1]) - cdf(edge[0])).collect();
    let bin = |x: f64| edges.partition_point(|&edge| edge < x) - 1;

    let mut normals = vec![0.0_f64; 2_000_000];
    Seed::new(2).fill_normal(0, &mut normals);
    let mut counts = [0; 64];
    normals.chunks(2).for_each(|pair| counts[8 * bin(pair[0]) + bin(pair[1])] += 1);
    let joint: Vec<_> = (0..64).map(|cell| chances[cell / 8] * chances[cell % 8]).collect();
    assert_frequencies(&counts, &joint);

    let far = normals.iter().filter(|x| x.abs() > 3.5).count() as f64;
    let expected = 2.0 * cdf(-3.5) * normals.len() as f64;
    assert!((far - expected).abs() < normal_bound() * expected.sqrt());
}

#[test]
fn neighbouring_seeds_and_children_are_unrelated() {
    let pairs: [&dyn Fn(u64) -> (Seed, Seed); 3] = [
        &|i| (Seed::new(2 * i), Seed::new(2 * i + 1)),
        &|i| (Seed::new(3).child(2 * i), Seed::new(3).child(2 * i + 1)),
        &|i| (Seed::new(i).purpose("a"), Seed::new(i).purpose("b")),
    ];
    for pair in pairs {
        let mut counts = [0; 64];
        for (a, b) in (0..50_000).map(pair) {
            counts[(a.word(0) % 8 * 8 + (b.word(0) >> 61)) as usize] += 1;
        }
        assert_frequencies(&counts, &[1.0 / 64.0; 64]);
    }
}

#[test]
fn bounded_draws_and_subsets_are_uniform() {
    let mut stream = Seed::new(4).stream();
    // Taking a remainder would favour the lowest third of this range.
    let (bound, mut thirds) = (3 << 62, [0; 3]);
    (0..30_000).for_each(|_| thirds[(stream.below(bound) >> 62) as usize] += 1);
    assert_frequencies(&thirds, &[1.0 / 3.0; 3]);

    let mut masks = [0; 32];
    for _ in 0..20_000 {
        masks[stream.subset(2, 5).iter().map(|&member| 1 << member).sum::<usize>()] += 1;
    }
    let chances: Vec<_> =
        (0..32_u32).map(|mask| if mask.count_ones() == 2 { 0.1 } else { 0.0 }).collect();
    assert_frequencies(&masks, &chances);
    assert_eq!(stream.subset(9, 3), [0, 1, 2]);
}

#[test]
fn addressed_words_are_those_of_rands_generator() {
    use rp_core::rand::{Rng, SeedableRng};
    let mut reference = rand_xoshiro::SplitMix64::seed_from_u64(7);
    // A root is the first output for the user's number, and the state of all that follow.
    let mut reference = rand_xoshiro::SplitMix64::seed_from_u64(reference.next_u64());
    let (seed, mut stream) = (Seed::new(7), Seed::new(7).stream());
    for position in 0..100 {
        let word = reference.next_u64();
        assert_eq!((seed.word(position), stream.next_u64()), (word, word));
    }
    assert_eq!(Seed::from_rng(&mut reference), Seed::new(seed.word(100)));
}
