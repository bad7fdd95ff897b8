//! Reads the kinds of number that the flags of several commands take.

/// A share from 0 to 100, with or without its percent sign.
pub fn parse_percent(text: &str) -> Result<f64, &'static str> {
    let percent = text.trim().trim_end_matches('%').trim().parse().ok();
    percent
        .filter(|percent| (0.0..=100.0).contains(percent))
        .ok_or("give a percentage from 0 to 100")
}

/// So many a second. Rates are decimal, unlike sizes.
pub fn parse_rate(text: &str) -> Result<f64, &'static str> {
    let text = text.trim().replace('_', "");
    let suffixed = |suffixes: &[char], scale: f64| Some((text.strip_suffix(suffixes)?, scale));
    let (number, scale) =
        suffixed(&['k', 'K'], 1e3).or(suffixed(&['M'], 1e6)).unwrap_or((&text, 1.0));
    let rate = number.trim().parse::<f64>().ok().map(|number| number * scale);
    rate.filter(|rate| rate.is_finite() && *rate > 0.0)
        .ok_or("give a rate above 0, such as 5000, 200k or 1.5M")
}

/// A time from 0 to under an hour.
pub fn short_time(text: &str) -> Result<std::time::Duration, String> {
    let time = if text == "0" {
        Ok(std::time::Duration::ZERO)
    } else {
        drivelab_engine::units::parse_duration(text)
    };
    let time = time.map_err(|error| error.to_string())?;
    if time.as_secs() < 3600 { Ok(time) } else { Err("the time must be under an hour".to_owned()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_decimal_and_finite() {
        assert_eq!(["200k", "200_000", "0.2 M", "2e5"].map(parse_rate), [Ok(200_000.0); 4]);
        assert!(["0", "-1", "inf", "nan", "5m", ""].map(parse_rate).iter().all(Result::is_err));
    }
}
