//! COPY with a file that the statement names.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use hamal_sql::copy::Options;
use hamal_sql::parse::{Copy, CopyEnd};
use hamal_sql::session::Prepared;
use hamal_storage::{DiskVfs, Vfs};

use super::{CopyIn, CopyOut, io_error};
use crate::{Connection, Error, Result, SqlState};

/// Runs a COPY that is given no data, and asked for none, by its caller.
#[cold]
pub fn run_with_file(connection: &Connection, prepared: &mut Prepared) -> Result<()> {
    let rows = prepared.copy().map_or(Ok(0), |copy| run(connection, prepared, copy));
    connection.checked(rows).map(|rows| prepared.set_copied(rows))
}

fn run(connection: &Connection, prepared: &Prepared, copy: &Copy) -> Result<u64> {
    let options = Options::new(copy)?;
    let path = match &copy.end {
        CopyEnd::File(path) => path,
        CopyEnd::Program(_) => return Err(Error::unsupported("COPY with a program")),
        CopyEnd::Client => {
            return Err(SqlState::FEATURE_NOT_SUPPORTED
                .error("COPY with STDIN or STDOUT needs a stream for its data")
                .with_hint("Run it with copy_from or copy_to."));
        }
    };
    connection.try_session()?.check_files_allowed()?;
    let name = format!("file \"{path}\"");
    if copy.to {
        return save(CopyOut::begin(connection, prepared, &options)?, Path::new(path), &name);
    }
    let input = CopyIn::begin(connection, copy, &options)?;
    let failed = |error| io_error(&format!("open {name} for reading"), &error);
    input.load_file(File::open(path).map_err(failed)?, &name)
}

/// Writes beside the file and then renames, so that a COPY that fails leaves the old one whole.
fn save(output: CopyOut, path: &Path, name: &str) -> Result<u64> {
    let failed = |error: io::Error| io_error(&format!("open {name} for writing"), &error);
    // The working directory may change before the rename.
    let path = &DiskVfs::default().resolve(path);
    let existing = fs::symlink_metadata(path).ok();
    // A rename would replace a link, a pipe or a device, instead of writing to it.
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return output.write_all(File::create(path).map_err(failed)?, name);
    }
    if existing.is_some() {
        File::options().append(true).open(path).map_err(failed)?;
    }
    let directory = path.parent().unwrap_or(path);
    let mut draft = tempfile::Builder::new()
        .prefix(".copy")
        .make_in(Path::new(".").join(directory), |path| File::create_new(path))
        .map_err(failed)?;
    if let Some(metadata) = existing {
        draft.as_file().set_permissions(metadata.permissions()).map_err(failed)?;
    }
    let rows = output.write_all(&mut draft, name)?;
    draft.persist(path).map_err(|error| failed(error.error))?;
    Ok(rows)
}
