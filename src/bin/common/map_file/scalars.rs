//! Single values in a JSON file, as people write them.

use hygrobus::map::loaded::{integer, limits};
use hygrobus::map::{Number, Type};
use serde_json::Value;

/// A number may be in quotes, and a `bool` is 0 or 1.
pub fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.trim().into(),
        Value::Bool(value) => u8::from(*value).to_string(),
        other => other.to_string(),
    }
}

/// The message for a `key` whose `value` is not what is `wanted`.
pub fn wrong(key: &str, value: &Value, wanted: &str) -> String {
    format!("`{key}` is {:.40}, but it must be {wanted}", value.to_string())
}

pub fn whole<T: TryFrom<i128>>(key: &str, value: &Value, [least, greatest]: [i128; 2]) -> Result<T, String> {
    integer(&text_of(value))
        .filter(|number| (least..=greatest).contains(number))
        .and_then(|number| number.try_into().ok())
        .ok_or_else(|| wrong(key, value, &format!("a whole number from {least} to {greatest}")))
}

/// The one of `options` that is written as `value`, in any case.
pub fn one_of<T: Copy>(
    key: &str,
    value: &Value,
    options: &[T],
    name: impl Fn(T) -> String,
) -> Result<T, String> {
    let given = text_of(value).to_ascii_lowercase();
    options
        .iter()
        .copied()
        .find(|&option| name(option).replace('_', "-") == given.replace('_', "-"))
        .ok_or_else(|| {
            let names: Vec<_> = options.iter().map(|&option| name(option)).collect();
            wrong(key, value, &format!("one of {}", names.join(", ")))
        })
}

/// A value on the wire.
pub fn number(key: &str, value: &Value, ty: Type) -> Result<Number, String> {
    let (text, no_number) = (text_of(value), |_| wrong(key, value, "a number"));
    match limits(ty) {
        [Number::Integer(least), Number::Integer(greatest)] => whole(key, value, [least, greatest])
            .map(Number::Integer)
            .map_err(|message| message + ": the value on the wire, before `scale`"),
        [Number::Float(_), _]
            if text.parse().is_ok_and(|it: f64| it.is_finite() && (it as f32).is_infinite()) =>
        {
            Err(wrong(key, value, "within the range of an `f32`"))
        }
        [Number::Float(_), _] => text.parse().map(Number::Float).map_err(no_number),
        _ => text.parse().map(Number::Double).map_err(no_number),
    }
}
