//! Numbers that are written with a unit, such as `9.5%`, `12 kg` or `USD 30`.

/// What may follow a number, in any case. A lone capital, as in seat `12A`, is no unit.
const UNITS: &str = "% ‰ ° °C °F kg g mg µg t lb lbs oz km m cm mm mi ft in m² m2 m³ ha l ml h hr hrs hours min s sec ms days years kB MB GB TB kW kWh mAh Hz km/h mph pcs px";

/// What may stand on either side of a number, in any case.
const CURRENCIES: &str = "USD EUR GBP CHF JPY CNY CAD AUD NZD SEK NOK DKK PLN CZK HUF INR BRL MXN ZAR kr kr. zł Kč Fr. Rs Rs. R$ US$ A$ C$ ₽ ₩ ₺ ₪";

/// What changes a number's meaning, so that it cannot be left out: before it, and after it.
const BOUNDS: &str = "< > <= >= ≤ ≥ ~ ≈ ca.";
const SCALES: &str = "k K M bn million mio * ** +";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Affix {
    /// Without it, the number is the same amount.
    Unit(&'static str),
    Qualifier,
}

/// What stands before or after the digits of `text`, and the rest of it.
pub fn split(text: &str) -> Option<(Affix, &str)> {
    let first = text.find(|character: char| {
        character.is_ascii_digit() || matches!(character, '-' | '\u{2212}')
    })?;
    let is_in = |list: &str, word: &str| list.split(' ').any(|known| known == word);
    let find = |list: &'static str, word: &str| {
        list.split(' ')
            .find(|known| known.eq_ignore_ascii_case(word))
    };
    let before = text[..first].trim_end();
    if is_in(BOUNDS, before) {
        return Some((Affix::Qualifier, &text[first..]));
    }
    if let Some(currency) = find(CURRENCIES, before) {
        return Some((Affix::Unit(currency), &text[first..]));
    }
    let end = text.find(|character: char| {
        !(character.is_ascii_digit()
            || character.is_whitespace()
            || ".,'-\u{2212}".contains(character))
    })?;
    let (number, after) = text.split_at(end);
    let affix = match after.as_bytes() {
        _ if is_in(SCALES, after) => Affix::Qualifier,
        [b'A'..=b'Z'] => return None,
        _ => Affix::Unit(find(UNITS, after).or_else(|| find(CURRENCIES, after))?),
    };
    Some((affix, number.trim_end()))
}
