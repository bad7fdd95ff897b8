//! Renders drivelab reports as HTML, XLSX and CSV.
