//! Keeps results under `.datoria/cache`, each with the key of all that it was computed from.
//!
//! The cache is only ever a shortcut: an entry that is missing, damaged or cannot be written is no error.

use std::collections::HashSet;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::link::{Program, read_within};
use super::resolve::Resolver;
use crate::model::Limits;

type Digest = [u8; blake3::OUT_LEN];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key(Digest);

impl Key {
    /// The key of something that depends on `more` as well.
    pub fn and(self, more: &[u8]) -> Self {
        Self(blake3::keyed_hash(&self.0, more).into())
    }
}

pub struct Cache {
    folder: PathBuf,
}

impl Cache {
    pub fn of(root: &Path) -> Self {
        Self { folder: root.join(".datoria").join("cache") }
    }

    /// What was last remembered as `name`, if that was under this key.
    pub fn recall(&self, name: &str, key: Key) -> Option<Vec<u8>> {
        let mut bytes = fs::read(self.folder.join(name)).ok()?;
        // One digest of the key and the content catches both a stale entry and a damaged one.
        let seal = bytes.split_off(bytes.len().checked_sub(blake3::OUT_LEN)?);
        (seal == key.and(&bytes).0).then_some(bytes)
    }

    pub fn remember(&self, name: &str, key: Key, content: &[u8]) {
        let write = || -> std::io::Result<()> {
            fs::create_dir_all(&self.folder)?;
            let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
            file.write_all(content)?;
            file.write_all(&key.and(content).0)?;
            file.persist(self.folder.join(name))?;
            Ok(())
        };
        let _ = write();
    }
}

/// The key of the binary, the limits and the set of files. `None` turns the cache off.
pub fn setting(root: &Path, entries: &[PathBuf], limits: &Limits) -> Option<Key> {
    if env::var_os("DATORIA_NO_CACHE").is_some_and(|value| !value.is_empty()) {
        return None;
    }
    // Hashing the binary would cost more than the cache saves. Nothing can rewrite a file and keep its change time.
    let binary = env::current_exe().and_then(fs::metadata).ok()?;
    let binary = (binary.dev(), binary.ino(), binary.len(), binary.ctime(), binary.ctime_nsec());
    let setting = postcard::to_stdvec(&(binary, root, entries, format!("{limits:?}"))).ok()?;
    Some(Key(blake3::hash(&setting).into()))
}

/// All that an evaluation learnt from outside. While each still gives the same answer, so would the evaluation.
#[derive(Serialize, Deserialize)]
pub struct Inputs {
    files: Vec<(PathBuf, Digest)>,
    /// Importer, specifier and the file that it meant. Asking again covers tsconfig, package.json and new files alike.
    imports: Vec<(PathBuf, String, Option<PathBuf>)>,
    /// Digests, since a value may be a secret.
    variables: Vec<(String, Option<Digest>)>,
}

impl Inputs {
    pub fn of(program: &Program, variables: &[String]) -> Self {
        let (mut files, mut imports) = (Vec::new(), Vec::new());
        let mut relative = HashSet::new();
        for module in &program.modules {
            let Some(hash) = module.hash else { continue };
            files.push((module.path.clone(), hash.into()));
            for (import, target) in &module.imports {
                let target = target.map(|index| &program.modules[index]);
                let is_sdk = target.is_some_and(|target| target.hash.is_none());
                // A relative import means the same from every file of a folder.
                let is_known =
                    import.specifier.starts_with('.') && !relative.insert((module.path.parent(), &import.specifier));
                if !is_sdk && !is_known {
                    imports.push((module.path.clone(), import.specifier.clone(), target.map(|it| it.path.clone())));
                }
            }
        }
        Self { files, imports, variables: variables.iter().map(|name| (name.clone(), variable(name))).collect() }
    }

    /// Gives the key of the evaluation.
    pub fn remember(&self, cache: &Cache, setting: Key) -> Option<Key> {
        let bytes = postcard::to_stdvec(self).ok()?;
        cache.remember("inputs", setting, &bytes);
        Some(setting.and(&bytes))
    }

    /// The key of the last evaluation, if all of its inputs are as they were. Contents are compared, never times.
    pub fn unchanged(cache: &Cache, setting: Key, limits: &Limits) -> Option<Key> {
        let bytes = cache.recall("inputs", setting)?;
        let inputs: Self = postcard::from_bytes(&bytes).ok()?;
        let resolver = Resolver::new();
        let digest = |path| Some(Digest::from(blake3::hash(&read_within(path, limits.source_file_bytes).ok()??)));
        let holds = inputs.variables.iter().all(|(name, value)| variable(name) == *value)
            && inputs.files.par_iter().all(|(path, hash)| digest(path) == Some(*hash))
            && inputs
                .imports
                .par_iter()
                .all(|(importer, specifier, target)| resolver.resolve(importer, specifier).ok() == *target);
        holds.then(|| setting.and(&bytes))
    }
}

fn variable(name: &str) -> Option<Digest> {
    env::var_os(name).map(|value| blake3::hash(value.as_encoded_bytes()).into())
}
