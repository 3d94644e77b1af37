//! This process's requests, in Prometheus's text format.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

const BUCKET_SECONDS: [f64; 7] = [0.005, 0.025, 0.1, 0.5, 2.5, 10.0, f64::INFINITY];

#[derive(Default)]
pub struct Metrics(Mutex<BTreeMap<(String, u16), Histogram>>);

#[derive(Default)]
struct Histogram {
    at_most: [u64; BUCKET_SECONDS.len()],
    seconds: f64,
}

impl Metrics {
    pub fn count(&self, route: &str, status: u16, elapsed: Duration) {
        let mut routes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let histogram = routes.entry((route.to_owned(), status)).or_default();
        histogram.seconds += elapsed.as_secs_f64();
        for (count, bound) in histogram.at_most.iter_mut().zip(BUCKET_SECONDS) {
            *count += u64::from(elapsed.as_secs_f64() <= bound);
        }
    }

    pub fn text(&self) -> String {
        const NAME: &str = "signd_request_duration_seconds";
        let mut text = format!("# HELP {NAME} Time to answer, by route and status.\n# TYPE {NAME} histogram\n");
        for ((route, status), histogram) in self.0.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            let labels = format!("route=\"{route}\",status=\"{status}\"");
            for (count, bound) in histogram.at_most.iter().zip(BUCKET_SECONDS) {
                let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".into() };
                text += &format!("{NAME}_bucket{{{labels},le=\"{bound}\"}} {count}\n");
            }
            let [.., count] = histogram.at_most;
            text += &format!("{NAME}_sum{{{labels}}} {}\n{NAME}_count{{{labels}}} {count}\n", histogram.seconds);
        }
        text
    }
}
