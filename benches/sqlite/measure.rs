//! Running rivals in turn, and printing their medians.

use std::fmt::Debug;
use std::time::Instant;

use crate::{Bench, Result};

/// The seconds that `work` took, and what it gave.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let started = Instant::now();
    let value = work()?;
    Ok((started.elapsed().as_secs_f64(), value))
}

impl Bench {
    /// Runs each of `sides` in each round, checks that their answers agree, and gives their median times.
    pub fn race<S: Copy, A: PartialEq + Debug, const N: usize>(
        &self,
        sides: [S; N],
        mut run: impl FnMut(S) -> Result<(f64, A)>,
    ) -> Result<[f64; N]> {
        let mut times = [(); N].map(|()| Vec::new());
        for _ in 0..self.rounds {
            let mut answers = Vec::new();
            for (side, times) in sides.into_iter().zip(&mut times) {
                let (seconds, answer) = run(side)?;
                times.push(seconds);
                answers.push(answer);
            }
            assert!(
                answers.iter().all(|answer| *answer == answers[0]),
                "the answers differ: {answers:?}"
            );
        }
        Ok(times.map(median))
    }
}

pub fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

pub fn print_times(name: &str, ours: f64, theirs: f64) {
    let spell = |seconds: f64| match seconds {
        1.0.. => format!("{seconds:.2} s"),
        1e-3.. => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{:.2} µs", seconds * 1e6),
    };
    println!(
        "| {name} | {} | {} | {:.2} |",
        spell(ours),
        spell(theirs),
        ours / theirs
    );
}

pub fn print_sizes(name: &str, ours: u64, theirs: u64) {
    let [ours, theirs] = [ours, theirs].map(|bytes| bytes as f64 / 1e6);
    println!(
        "| {name} | {ours:.1} MB | {theirs:.1} MB | {:.2} |",
        ours / theirs
    );
}
