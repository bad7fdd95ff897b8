//! Colours that readers with any common colour blindness can tell apart.

/// Okabe and Ito's set, with its yellow darkened to show on white paper.
const SERIES: [u32; 8] =
    [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x333333, 0x9a9420];

/// How many series have a colour of their own.
pub(crate) const COLOURS: usize = SERIES.len();

/// The colour of headings.
pub(crate) const INK: u32 = 0x14304f;

/// The colour of a chart's grid lines.
pub(crate) const GRID: u32 = 0xe3e7ec;

/// The colour of a chart's `index`th series, as 0xRRGGBB.
pub(crate) fn series(index: usize) -> u32 {
    SERIES[index % SERIES.len()]
}

/// `colour` in CSS, mixed with white (`light` up to 1) or black (down to -1).
pub(crate) fn css(colour: u32, light: f64) -> String {
    let towards = if light > 0.0 { 255.0 } else { 0.0 };
    let [_, red, green, blue] = colour
        .to_be_bytes()
        .map(|part| (f64::from(part) + (towards - f64::from(part)) * light.abs()).round() as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}
