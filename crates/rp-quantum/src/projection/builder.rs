//! The options of a circuit projection.

use rp_core::{Complex64, Error, ExplicitProjection, Progress, Real, Result, Seed, memory};

use super::simulated::{Readout, fill_rows, simulated};
use super::{CircuitProjection, Route};
use crate::circuit::qubits_for;
use crate::{Ansatz, Projector};

/// [`Strategy::Auto`] stores no larger matrix.
const MOST_STORED_BYTES: f64 = (256 << 20) as f64;

/// How a [`CircuitProjection`] does its work. The results agree to rounding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Whichever of the others takes fewer operations for the expected points,
    /// except that a matrix above 256 MiB is not stored.
    #[default]
    Auto,
    /// Simulate each point, in O(depth · d log d), and store no matrix.
    Simulate,
    /// Simulate the inverse circuit once for each kept amplitude, in double
    /// precision, and store the rows. A point then costs O(dk).
    Matrix,
}

#[derive(Clone, Debug)]
enum Output {
    Reals(usize),
    Measured(Vec<(usize, bool)>),
    Kept(Projector),
}

/// Makes a [`CircuitProjection`].
///
/// One of [`output_dim`](Self::output_dim), [`measure`](Self::measure) and
/// [`projector`](Self::projector) must say what is kept; the last call wins.
///
/// ```
/// use rp_quantum::{Ansatz, CircuitProjectionBuilder, Projection, Seed};
///
/// let projection = CircuitProjectionBuilder::new(100)
///     .ansatz(Ansatz::Su2)
///     .measure(&[(0, true), (6, false)])
///     .seed(Seed::new(3))
///     .build::<f32>()?;
/// // Five of seven qubits are left: 32 complex amplitudes.
/// assert_eq!(projection.output_dim(), 64);
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct CircuitProjectionBuilder<'a> {
    input_dim: usize,
    output: Option<Output>,
    ansatz: Ansatz,
    depth: Option<usize>,
    seed: Seed,
    strategy: Strategy,
    expected_points: usize,
    progress: Progress<'a>,
}

impl<'a> CircuitProjectionBuilder<'a> {
    /// For points of `input_dim` numbers.
    pub fn new(input_dim: usize) -> Self {
        Self {
            input_dim,
            output: None,
            ansatz: Ansatz::default(),
            depth: None,
            seed: Seed::default(),
            strategy: Strategy::default(),
            expected_points: usize::MAX,
            progress: Progress::default(),
        }
    }

    /// The circuit's qubits: the fewest, and at least two, that hold a point.
    pub fn qubits(&self) -> usize {
        // On a single qubit `ry-cphase` has no phases, and would not mix.
        qubits_for(self.input_dim).max(2)
    }

    /// Keeps `output_dim` real numbers of the first amplitudes.
    ///
    /// A complex circuit gives two per amplitude. If `output_dim` is odd, the
    /// last imaginary part is left out.
    pub fn output_dim(self, output_dim: usize) -> Self {
        Self { output: Some(Output::Reals(output_dim)), ..self }
    }

    /// Keeps the amplitudes that agree with each `(qubit, outcome)`.
    pub fn measure(self, measured: &[(usize, bool)]) -> Self {
        Self { output: Some(Output::Measured(measured.to_vec())), ..self }
    }

    /// Keeps the amplitudes of `projector`, which must have [`Self::qubits`] qubits.
    pub fn projector(self, projector: Projector) -> Self {
        Self { output: Some(Output::Kept(projector)), ..self }
    }

    /// The family of the circuit. The default is [`Ansatz::Ladder`].
    pub fn ansatz(self, ansatz: Ansatz) -> Self {
        Self { ansatz, ..self }
    }

    /// The circuit's layers. The default is [`Ansatz::default_depth`].
    pub fn depth(self, depth: usize) -> Self {
        Self { depth: Some(depth), ..self }
    }

    /// The seed that [`Ansatz::circuit`] gets.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// How to do the work. The default is [`Strategy::Auto`].
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// Tells [`Strategy::Auto`] how many points will be projected in all. Without
    /// this it expects very many, so its choice follows from the sizes alone.
    pub fn expected_points(self, expected_points: usize) -> Self {
        Self { expected_points, ..self }
    }

    /// Reports the rows of the matrix while it is built.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Draws the circuit, and builds the matrix if that is the strategy.
    pub fn build<T: Real>(&self) -> Result<CircuitProjection<T>> {
        rp_core::precompiled!(
            T: Real,
            |this| this.draw(),
            fn(&CircuitProjectionBuilder<'_>) -> Result<CircuitProjection<T>>
        )(self)
    }

    fn draw<T: Real>(&self) -> Result<CircuitProjection<T>> {
        Error::check_count("the number of input columns", self.input_dim, u32::MAX as usize)?;
        let (readout, output_dim) = self.readout()?;
        let depth = self.depth.unwrap_or(self.ansatz.default_depth(self.qubits()));
        let circuit = self.ansatz.circuit(self.qubits(), depth, self.seed)?;
        let store = match self.strategy {
            Strategy::Auto => self.storing_pays::<T>(&readout, output_dim, depth),
            strategy => strategy == Strategy::Matrix,
        };
        let route = if store {
            let mut matrix = memory::zeros::<T>((output_dim, self.input_dim))?;
            let fill = [fill_rows::<T, f64>, fill_rows::<T, Complex64>][readout.parts - 1];
            fill(&circuit, &readout, matrix.view_mut(), self.progress)?;
            Route::Matrix(ExplicitProjection::new(matrix.view())?)
        } else {
            Route::Simulate(simulated(&circuit, &readout)?)
        };
        let (input_dim, ansatz) = (self.input_dim, self.ansatz);
        Ok(CircuitProjection { input_dim, output_dim, ansatz, depth, circuit, readout, route })
    }

    /// What is kept, and how many real numbers that is.
    fn readout(&self) -> Result<(Readout, usize)> {
        let (qubits, parts) = (self.qubits(), if self.ansatz.is_real() { 1 } else { 2 });
        let projector = match &self.output {
            None => {
                let choices = "given as a size, measured qubits or a projector";
                return Err(Error::invalid("the output", "not set", choices));
            }
            Some(Output::Reals(reals)) => {
                Error::check_count("the number of output columns", *reals, parts << qubits)?;
                Projector::first(qubits, reals.div_ceil(parts))?
            }
            Some(Output::Measured(measured)) => Projector::measure(qubits, measured)?,
            Some(Output::Kept(projector)) => projector.clone(),
        };
        Error::check_size("the number of qubits of the projector", qubits, projector.qubits())?;
        let output_dim = match self.output {
            Some(Output::Reals(reals)) => reals,
            _ => parts * projector.rank(),
        };
        let scale = ((parts << qubits) as f64 / output_dim as f64).sqrt();
        Ok((Readout { projector, parts, scale }, output_dim))
    }

    /// Compares the multiply-adds of both strategies.
    fn storing_pays<T>(&self, readout: &Readout, output_dim: usize, depth: usize) -> bool {
        let (qubits, bytes) = (self.qubits(), size_of::<T>() as f64);
        let simulation =
            (readout.parts << qubits) as f64 * (depth + 1) as f64 * (qubits + 2) as f64;
        let entries = self.input_dim as f64 * output_dim as f64;
        let building = readout.projector.rank() as f64 * simulation * 8.0 / bytes;
        let saved = self.expected_points as f64 * (simulation - entries);
        entries * bytes <= MOST_STORED_BYTES && building < saved
    }
}
