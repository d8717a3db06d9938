//! From a file's bytes to UTF-8: gzip, byte-order marks and code pages.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs::{WINDOWS_1250, WINDOWS_1252, WINDOWS_1254};
use flate2::bufread::MultiGzDecoder;

use super::cell::{Fault, option, shown};
use super::{DataFile, Failed};
use crate::model::FileOptions;

const BUFFER: usize = 1 << 16;

/// The file's content, unpacked if it is gzipped.
pub fn bytes(file: &DataFile) -> Result<Box<dyn BufRead>, Failed> {
    let open = || -> io::Result<Box<dyn BufRead>> {
        // A pipe can be read only once, and a file is read from its start several times.
        if !std::fs::metadata(&file.path)?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let mut reader = BufReader::with_capacity(BUFFER, File::open(&file.path)?);
        if reader.fill_buf()?.starts_with(&[0x1f, 0x8b]) {
            return Ok(Box::new(BufReader::with_capacity(BUFFER, MultiGzDecoder::new(reader))));
        }
        Ok(Box::new(reader))
    };
    open().map_err(|error| file.unreadable(&error))
}

/// The file's text, with no byte-order mark. What could not be decoded is left as invalid UTF-8, for `decode` to
/// report at its cell.
pub fn text(file: &DataFile, options: &FileOptions) -> Result<Box<dyn BufRead>, Failed> {
    let mut rest = bytes(file)?;
    let mut start = Vec::new();
    rest.by_ref().take(4).read_to_end(&mut start).map_err(|error| file.unreadable(&error))?;
    let named = match &options.encoding {
        Some(label) => Some(Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            let help = "use a name such as utf-8, utf-16le, windows-1252, shift_jis or gbk";
            file.fault(format!("{} is not an encoding", shown(label)), Some(help.to_owned()))
        })?),
        None => None,
    };
    let (encoding, mark) = match (Encoding::for_bom(&start), named, start.as_slice()) {
        (_, _, [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff]) => {
            return Err(file.fault("it is in UTF-32", Some("save it as UTF-8".to_owned())));
        }
        (Some(marked), ..) => marked,
        (None, Some(named), _) => (named, 0),
        (None, None, [1..=127, 0, 1..=127, 0]) => (UTF_16LE, 0),
        (None, None, [0, 1..=127, 0, 1..=127]) => (UTF_16BE, 0),
        (None, None, _) => (UTF_8, 0),
    };
    let source = Cursor::new(start.split_off(mark)).chain(rest);
    if encoding == UTF_8 {
        return Ok(Box::new(BufReader::with_capacity(BUFFER, source)));
    }
    let decoder = Some(encoding.new_decoder_without_bom_handling());
    Ok(Box::new(BufReader::with_capacity(BUFFER, Transcoder { source, decoder, ready: Cursor::default() })))
}

struct Transcoder<R> {
    source: R,
    /// `None` once the source has ended.
    decoder: Option<Decoder>,
    ready: Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else { break };
            let input = self.source.fill_buf()?;
            let last = input.is_empty();
            let mut output = vec![0; BUFFER];
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(input, &mut output, last);
            self.source.consume(read);
            output.truncate(written);
            match result {
                DecoderResult::Malformed(..) => output.push(0xff),
                DecoderResult::InputEmpty if last => self.decoder = None,
                _ => {}
            }
            self.ready = Cursor::new(output);
        }
        self.ready.read(buffer)
    }
}

/// The text of one cell or line. Bytes that are not UTF-8 pass only as accents that no Latin code page disputes.
pub fn decode<'a>(bytes: &'a [u8], options: &FileOptions) -> Result<Cow<'a, str>, Fault> {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return Ok(Cow::Borrowed(text));
    }
    if let Some(label) = &options.encoding {
        return Err(Fault::new(format!("{} is not valid {label}", shown(&String::from_utf8_lossy(bytes)))));
    }
    let read_as = |encoding: &'static Encoding| encoding.decode_without_bom_handling(bytes).0;
    let western = read_as(WINDOWS_1252);
    if accents_only(bytes) && western == read_as(WINDOWS_1250) && western == read_as(WINDOWS_1254) {
        return Ok(western);
    }
    let fault = Fault::new(format!("{} is not UTF-8", shown(&String::from_utf8_lossy(bytes))));
    Err(fault.help(format!(
        "if it should read {}, {}; otherwise name the file's encoding in the same way",
        shown(&western),
        option("encoding", "windows-1252")
    )))
}

/// Whether each high byte is a letter inside a Latin word. Other scripts come in longer runs, or in other bytes.
fn accents_only(bytes: &[u8]) -> bool {
    bytes.split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic()).all(|word| {
        let high = word.iter().filter(|byte| !byte.is_ascii()).count();
        let letters = word.iter().all(|byte| byte.is_ascii() || (*byte >= 0xc0 && !matches!(byte, 0xd7 | 0xf7)));
        letters && (high == 0 || high * 2 < word.len())
    })
}
