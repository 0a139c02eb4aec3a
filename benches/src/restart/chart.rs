//! Reads a second after a restart, for both ways of recovering, as SVG.

use std::fmt::Write;
use std::time::Duration;

pub const BUCKET: Duration = Duration::from_millis(100);
pub const BUCKETS: usize = 40;

const LEFT: f64 = 80.0;
const RIGHT: f64 = 700.0;
const TOP: f64 = 50.0;
const BOTTOM: f64 = 290.0;
/// The scale is logarithmic, from 100 to ten million.
const DECADES: std::ops::RangeInclusive<i32> = 2..=7;

fn x(bucket: usize) -> f64 {
    LEFT + (RIGHT - LEFT) * bucket as f64 / BUCKETS as f64
}

fn y(rate: f64) -> f64 {
    let (low, high) = (f64::from(*DECADES.start()), f64::from(*DECADES.end()));
    BOTTOM - (BOTTOM - TOP) * (rate.log10().clamp(low, high) - low) / (high - low)
}

pub fn draw(on_demand: &[f64], full: &[f64]) -> String {
    let mut svg = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 720 340' font-family='sans-serif' font-size='13'>\n\
         <rect width='720' height='340' fill='white'/>\n\
         <text x='80' y='24' font-size='15'>Random point reads a second after a crash with 1 GB of log to redo</text>\n\
         <text x='390' y='330' text-anchor='middle'>seconds since open was called</text>\n",
    );
    let mut add = |element: std::fmt::Arguments<'_>| _ = writeln!(svg, "{element}");
    for (decade, label) in
        DECADES.zip(["none", "1,000", "10,000", "100,000", "1 million", "10 million"])
    {
        let y = y(10_f64.powi(decade));
        add(format_args!(
            "<path d='M{LEFT} {y}H{RIGHT}' stroke='#ddd'/><text x='72' y='{}' text-anchor='end'>{label}</text>",
            y + 4.0
        ));
    }
    for bucket in (0..=BUCKETS).step_by(10) {
        add(format_args!(
            "<text x='{}' y='310' text-anchor='middle'>{}</text>",
            x(bucket),
            (BUCKET * bucket as u32).as_secs()
        ));
    }
    for (rates, colour, name, label_y) in [
        (full, "#d55e00", "recovery = full", 272),
        (on_demand, "#0072b2", "on demand (the default)", 254),
    ] {
        let steps: String = rates
            .iter()
            .enumerate()
            .map(|(bucket, &rate)| format!("V{:.1}H{:.1}", y(rate), x(bucket + 1)))
            .collect();
        add(format_args!(
            "<path d='M{LEFT} {BOTTOM}{steps}' fill='none' stroke='{colour}' stroke-width='2'/>"
        ));
        add(format_args!(
            "<text x='{RIGHT}' y='{label_y}' text-anchor='end' fill='{colour}'>{name}</text>"
        ));
    }
    svg + "</svg>\n"
}
