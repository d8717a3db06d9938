//! Encryption. A keyset is ANY, as it may be BYTES or what KEYS.KEYSET_CHAIN gives.

use super::scalar;
use crate::sql::functions::{Function, Volatility};

pub const FUNCTIONS: &[Function] = &[
    scalar("AEAD.ENCRYPT", "ANY, TEXT, TEXT -> BYTES").volatility(Volatility::Volatile),
    scalar("DETERMINISTIC_ENCRYPT", "ANY, TEXT, TEXT -> BYTES"),
    scalar("AEAD.DECRYPT_BYTES", "ANY, BYTES, BYTES -> BYTES"),
    scalar("DETERMINISTIC_DECRYPT_BYTES", "ANY, BYTES, BYTES -> BYTES"),
    scalar("AEAD.DECRYPT_STRING", "ANY, BYTES, STRING -> STRING"),
    scalar("DETERMINISTIC_DECRYPT_STRING", "ANY, BYTES, STRING -> STRING"),
    scalar("KEYS.ADD_KEY_FROM_RAW_BYTES", "BYTES, STRING, BYTES -> BYTES").volatility(Volatility::Volatile),
    scalar("KEYS.KEYSET_CHAIN", "STRING, BYTES -> STRUCT<kms_resource_name STRING, first_level_keyset BYTES>"),
    scalar("KEYS.KEYSET_FROM_JSON", "STRING -> BYTES"),
    scalar("KEYS.KEYSET_LENGTH", "BYTES -> INT64"),
    scalar("KEYS.KEYSET_TO_JSON", "BYTES -> STRING"),
    scalar("KEYS.NEW_KEYSET", "STRING -> BYTES").volatility(Volatility::Volatile),
    scalar("KEYS.NEW_WRAPPED_KEYSET", "STRING, STRING -> BYTES").volatility(Volatility::Volatile),
    scalar("KEYS.REWRAP_KEYSET", "STRING, STRING, BYTES -> BYTES").volatility(Volatility::Volatile),
    scalar("KEYS.ROTATE_KEYSET", "BYTES, STRING -> BYTES").volatility(Volatility::Volatile),
    scalar("KEYS.ROTATE_WRAPPED_KEYSET", "STRING, BYTES, STRING -> BYTES").volatility(Volatility::Volatile),
    scalar("DLP_DETERMINISTIC_ENCRYPT", "ANY, STRING, STRING, STRING? -> STRING"),
    scalar("DLP_DETERMINISTIC_DECRYPT", "ANY, STRING, STRING, STRING? -> STRING"),
    scalar("DLP_KEY_CHAIN", "STRING, BYTES -> STRUCT<kms_resource_name STRING, wrapped_key BYTES>"),
];
