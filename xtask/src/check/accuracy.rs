//! Seeded errors of every family of methods.

use anyhow::Result;
use rp_classical::codes::{Alphabet, Quantizer};
use rp_core::ndarray::Array1;
use rp_core::{PcaFit, Seed};
use rp_dequant::LowRank;
use rp_entropy::{Density, Estimator};
use rp_eval::density::{Spectrum, poisson_entropy};
use rp_eval::low_rank::RandomSystem;
use rp_eval::{Distortion, Recall};
use rp_io::{ReadOptions, Reader};
use rp_recipe::{Method, RecipeBuilder};

use super::Metrics;

const SEEDS: u64 = 8;

fn mean(mut figure: impl FnMut(u64) -> Result<f64>) -> Result<f64> {
    Ok((0..SEEDS).map(&mut figure).sum::<Result<f64>>()? / SEEDS as f64)
}

pub(super) fn measure() -> Result<Metrics> {
    Ok([projections(|_| 1.0)?, entropies()?, systems()?].into_iter().flatten().collect())
}

/// Errors on the shipped sample. `scale` lets a test put a fault into one method.
pub(super) fn projections(scale: impl Fn(Method) -> f32) -> Result<Metrics> {
    let path = crate::root().join("benches/data/mnist-1000.npz");
    let points = Reader::open(path, &ReadOptions::new().member("X"))?.read_all::<f32>()?;
    let recipe =
        |method, seed| RecipeBuilder::new(method, points.shape().1).output_dim(256).seed(seed);
    let (pca, mut found) = (PcaFit::new(256).exact(&points)?, Metrics::new());
    for &method in Method::ALL {
        let error = mean(|seed| {
            let recipe = if method == Method::Pca {
                recipe(method, seed).pca(&pca)
            } else {
                recipe(method, seed)
            };
            let projected = recipe.finish()?.build()?.project(&points)? * scale(method);
            Ok(Distortion::new().pairs(5000).measure(&points, &projected)?.mean)
        })?;
        found.insert(format!("distance error, {method}"), error);
    }
    let missed = mean(|seed| {
        let recipe =
            recipe(Method::Srht, seed).quantizer(Quantizer::new(Alphabet::Sign)).finish()?;
        Ok(1.0
            - Recall::new(10)
                .queries(200)
                .measure(&points, &recipe.build()?.project(&points)?)?
                .mean)
    })?;
    found.insert("neighbours missed, sign codes".into(), missed);
    Ok(found)
}

fn entropies() -> Result<Metrics> {
    use rp_entropy::Method::{Auto, Chebyshev, Lanczos, Nystrom, Sketch, Taylor};

    let spectrum = Spectrum::linear(400, 20)?;
    let matrix = spectrum.state::<f64>(Seed::new(0))?;
    let low_rank = (Density::new(&matrix)?, spectrum.entropy());
    let poisson = (Density::poisson(5000)?, poisson_entropy(5000)?);
    let series = |method| Estimator::new(method).degree(10).probes(32);
    let cases = [
        (Auto, Estimator::new(Auto).tolerance(1e-4).allow_exact(false), &poisson),
        (Taylor, series(Taylor), &poisson),
        (Chebyshev, series(Chebyshev), &poisson),
        (Lanczos, series(Lanczos), &poisson),
        (Sketch, Estimator::new(Sketch).width(100), &low_rank),
        (Nystrom, Estimator::new(Nystrom).width(40), &low_rank),
    ];
    let mut found = Metrics::new();
    for (method, estimator, (rho, exact)) in cases {
        let estimate = |seed| estimator.clone().seed(Seed::new(seed)).entropy(rho);
        found.insert(
            format!("entropy error, {method}"),
            mean(|seed| Ok((estimate(seed)?.value / exact - 1.0).abs()))?,
        );
        if method == Auto {
            found.insert(
                "entropy products, auto".into(),
                mean(|seed| Ok(estimate(seed)?.products as f64))?,
            );
        }
    }
    Ok(found)
}

fn systems() -> Result<Metrics> {
    let system = RandomSystem::new((2000, 1000), 5, 5.0, Seed::new(0))?;
    let (a, mut found) = (system.matrix::<f64>()?, Metrics::new());
    let length = |vector: &Array1<f64>| vector.dot(vector).sqrt();
    for method in
        [rp_dequant::Method::Auto, rp_dequant::Method::Randomized, rp_dequant::Method::Fkv]
    {
        let error = mean(|seed| {
            let job = LowRank::new(5).method(method).seed(Seed::new(seed));
            Ok(length(&(job.solve(&a, system.rhs.view())?.x - &system.solution))
                / length(&system.solution))
        })?;
        found.insert(format!("solution error, {method}"), error);
    }
    Ok(found)
}
