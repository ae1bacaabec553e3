//! Adam (Kingma and Ba, 2015), climbing.

const SQUARE_DECAY: f64 = 0.999;
/// Keeps an angle that hardly matters from moving as fast as the others.
const FLOOR: f64 = 1e-8;

pub(super) struct Adam {
    mean_decay: f64,
    /// Running means of each derivative and of its square.
    moments: Vec<[f64; 2]>,
    /// The weight that the zeros at the start still have in them.
    bias: [f64; 2],
}

impl Adam {
    /// The momentum lasts for about `memory` steps.
    pub(super) fn new(angles: usize, memory: usize) -> Self {
        let mean_decay = 1.0 - 1.0 / memory as f64;
        Self { mean_decay, moments: vec![[0.0; 2]; angles], bias: [1.0; 2] }
    }

    /// Moves each angle up its derivative, by about `rate` at most.
    pub(super) fn step(&mut self, angles: &mut [f64], gradient: &[f64], rate: f64) {
        self.bias = [self.bias[0] * self.mean_decay, self.bias[1] * SQUARE_DECAY];
        let moments = gradient.iter().zip(&mut self.moments);
        for (angle, (slope, [mean, square])) in angles.iter_mut().zip(moments) {
            *mean += (1.0 - self.mean_decay) * (slope - *mean);
            *square += (1.0 - SQUARE_DECAY) * (slope * slope - *square);
            let size = (*square / (1.0 - self.bias[1])).sqrt() + FLOOR;
            *angle += rate * *mean / (1.0 - self.bias[0]) / size;
        }
    }
}

/// Halves the step size whenever neither of two losses has fallen for a while.
pub(super) struct Schedule {
    patience: usize,
    stalled: usize,
    lowest: [f64; 2],
    slowdown: f64,
}

impl Schedule {
    pub(super) fn new(patience: usize) -> Self {
        Self { patience, stalled: 0, lowest: [f64::INFINITY; 2], slowdown: 1.0 }
    }

    /// The share of the first step size to use after these losses.
    pub(super) fn slowdown(&mut self, losses: [f64; 2]) -> f64 {
        let lowest = [0, 1].map(|kind| self.lowest[kind].min(losses[kind]));
        self.stalled = if lowest == self.lowest { self.stalled + 1 } else { 0 };
        self.lowest = lowest;
        if self.stalled == self.patience {
            (self.stalled, self.lowest, self.slowdown) = (0, losses, self.slowdown / 2.0);
        }
        self.slowdown
    }
}
