//! Run by `scripts/benchmarks/service.js`. In JavaScript the clients would cost more than the service that they measure.

mod ceremony;
mod database;
mod inbox;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use serde_json::json;
use tokio::task::JoinSet;

const USAGE: &str = "usage: signd-load ceremonies URL SMTP_PORT CLIENTS SECONDS
       signd-load floor DATABASE CLIENTS SECONDS
       signd-load fill DATABASE ENVELOPES";

#[tokio::main]
async fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["ceremonies", url, smtp_port, clients, seconds] => {
            let signers = Arc::new(ceremony::Signers::new(url, smtp_port.parse()?).await?);
            measure(clients.parse()?, seconds.parse()?, move || signers.clone().run_one()).await
        }
        ["floor", url, clients, seconds] => {
            let pool = database::open_for_floor(url).await?;
            measure(clients.parse()?, seconds.parse()?, move || database::bare_ceremony(pool.clone())).await
        }
        ["fill", url, envelopes] => database::fill(url, envelopes.parse()?).await,
        _ => bail!(USAGE),
    }
}

/// Prints the rate and the median time. One error ends the run.
async fn measure<F>(clients: usize, seconds: u64, work: impl Fn() -> F + Clone + Send + 'static) -> Result<()>
where
    F: Future<Output = Result<()>> + Send,
{
    let started = Instant::now();
    let mut running = JoinSet::new();
    for work in std::iter::repeat_n(work, clients) {
        running.spawn(async move {
            let mut times: Vec<Duration> = Vec::new();
            while started.elapsed().as_secs() < seconds {
                let (begun, one) = (Instant::now(), work());
                one.await?;
                times.push(begun.elapsed());
            }
            anyhow::Ok(times)
        });
    }
    let mut times = running.join_all().await.into_iter().collect::<Result<Vec<_>>>()?.concat();
    let rate = times.len() as f64 / started.elapsed().as_secs_f64();
    times.sort();
    let median = times.get(times.len() / 2).context("nothing ran")?;
    println!("{}", json!({"rate": rate, "milliseconds": median.as_secs_f64() * 1000.0}));
    Ok(())
}
