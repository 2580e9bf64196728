//! The types that are text or JSON of a certain shape.

use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::coerce::moment;
use super::domain::CoercionError;
use crate::value::Value;

fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || letter.is_control()
}

pub(super) fn email(given: &str) -> Result<Value, CoercionError> {
    let address = given.trim().to_lowercase();
    let is_host = |host: &str| {
        host.contains('.') && !host.contains('@') && !host.split('.').any(str::is_empty)
    };
    match address.split_once('@') {
        Some((user, host)) if !user.is_empty() && is_host(host) && !address.contains(is_blank) => {
            Ok(address.into())
        }
        _ => Err("it is not an email address, such as 'ann@example.org'".into()),
    }
}

pub(super) fn url(given: &str) -> Result<Value, CoercionError> {
    let given = given.trim();
    let url = match scheme(given) {
        None => format!("https://{}", given.strip_prefix("//").unwrap_or(given)),
        Some(scheme)
            if ["http", "https"]
                .iter()
                .any(|web| scheme.eq_ignore_ascii_case(web)) =>
        {
            given.to_owned()
        }
        Some(_) => return Err("only http and https URLs are allowed".into()),
    };
    let address = url
        .split_once(':')
        .and_then(|(_, rest)| rest.strip_prefix("//"));
    let authority = address.and_then(|address| address.split(['/', '?', '#']).next());
    if url.contains(is_blank) || !authority.is_some_and(is_authority) {
        return Err("it is not a URL, such as 'https://example.org/a'".into());
    }
    Ok(url.into())
}

/// What comes before the first colon, unless that colon is a port's.
fn scheme(url: &str) -> Option<&str> {
    let (scheme, rest) = url.split_once(':')?;
    let port = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let is_host = scheme.contains('.') || scheme.eq_ignore_ascii_case("localhost");
    let is_word = scheme
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
    (is_word && !(is_host && port.parse::<u16>().is_ok())).then_some(scheme)
}

/// Whether `text` is `[user@]host[:port]`.
fn is_authority(text: &str) -> bool {
    let place = text.rsplit('@').next().unwrap_or_default();
    let host = match place.rsplit_once(':') {
        Some((host, port)) if port.parse::<u16>().is_ok() => host,
        _ => place,
    };
    match host
        .strip_prefix('[')
        .and_then(|host| host.strip_suffix(']'))
    {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => {
            host.starts_with(char::is_alphanumeric)
                && host
                    .chars()
                    .all(|letter| letter.is_alphanumeric() || "-._".contains(letter))
        }
    }
}

pub(super) fn phone(given: &str) -> Result<Value, CoercionError> {
    let number = given.split_whitespace().collect::<Vec<_>>().join(" ");
    if !number
        .bytes()
        .all(|byte| byte.is_ascii_digit() || b"+()-./ ".contains(&byte))
    {
        return Err("a phone number has only digits, spaces and + ( ) - . /".into());
    }
    if number.bytes().filter(u8::is_ascii_digit).count() < 7 {
        return Err("a phone number has at least 7 digits".into());
    }
    Ok(number.into())
}

pub(super) fn person(given: &str) -> Result<Value, CoercionError> {
    let did = given.trim();
    let in_method = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
    let in_id = |byte: u8| byte.is_ascii_alphanumeric() || b".-_:%".contains(&byte);
    match did
        .strip_prefix("did:")
        .and_then(|rest| rest.split_once(':'))
    {
        Some((method, id))
            if !method.is_empty()
                && method.bytes().all(in_method)
                && !id.is_empty()
                && id.bytes().all(in_id)
                && !id.ends_with(':') =>
        {
            Ok(did.into())
        }
        _ => Err("it is not a DID, such as 'did:method:id'".into()),
    }
}

/// Reads a JSON object, where serde alone would also take an array of the fields.
fn object<T: serde::de::DeserializeOwned>(text: &str, shape: &str) -> Result<T, CoercionError> {
    if !text.trim_start().starts_with('{') {
        return Err(format!("it is not {shape}").into());
    }
    serde_json::from_str(text).map_err(|error| format!("it is not {shape}: {error}").into())
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct DateRange {
    start: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    end: Option<String>,
}

/// One end of a range, to compare with the other. A range keeps its text, so it loses nothing of a
/// zone that has no offset, and such an end is compared by its clock time.
fn range_end(text: &str) -> Result<DateTime, CoercionError> {
    moment(&text.into()).or_else(|misfit| match text.trim().parse::<DateTime>() {
        Ok(civil) if text.contains('[') && civil.year() >= 0 => Ok(civil),
        _ => Err(misfit),
    })
}

pub(super) fn date_range(given: &str) -> Result<Value, CoercionError> {
    let range: DateRange = object(given, r#"{"start", "end"?}"#)?;
    let start = range_end(&range.start).map_err(|misfit| misfit.within(".start"))?;
    if let Some(end) = &range.end
        && start > range_end(end).map_err(|misfit| misfit.within(".end"))?
    {
        return Err("it starts after it ends".into());
    }
    Ok(serde_json::json!(range).into())
}

/// What a FILE column holds: the name of some bytes in the content store, and what they are.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[non_exhaustive]
pub struct FileRef {
    /// The content id, which follows from the bytes alone.
    pub cid: String,
    /// The file's name.
    pub name: String,
    /// Its media type, such as `image/png`.
    pub mime_type: String,
    /// How many bytes it has.
    pub size: u64,
}

impl FileRef {
    pub(crate) fn parse(text: &str) -> Result<Self, CoercionError> {
        let file: Self = object(text, r#"{"cid", "name", "mimeType", "size"}"#)?;
        let fields = [
            (".cid", &file.cid),
            (".name", &file.name),
            (".mimeType", &file.mime_type),
        ];
        match fields.iter().find(|(_, text)| text.is_empty()) {
            Some((path, _)) => Err(CoercionError::from("it is empty").within(path)),
            None => Ok(file),
        }
    }

    /// Whether its media type is in a list such as `image/*, application/pdf`.
    pub(super) fn is_among(&self, accepted: &str) -> bool {
        let own = self.mime_type.split(';').next().unwrap_or_default().trim();
        let family = own.split('/').next().unwrap_or_default();
        accepted
            .split(',')
            .map(str::trim)
            .any(|wanted| match wanted.strip_suffix("/*") {
                Some(wanted) => wanted == "*" || wanted.eq_ignore_ascii_case(family),
                None => wanted.eq_ignore_ascii_case(own),
            })
    }
}

impl From<&FileRef> for Value {
    fn from(file: &FileRef) -> Self {
        serde_json::json!(file).into()
    }
}

impl From<FileRef> for Value {
    fn from(file: FileRef) -> Self {
        Value::from(&file)
    }
}
