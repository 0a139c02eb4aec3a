use std::path::Path;
use std::sync::Arc;

use hamal_vfs::{MemoryVfs, Open};

use crate::segment::{self, HEADER_LEN, Segment};
use crate::*;

fn config() -> Config {
    let mut config = Config::new(Arc::new(MemoryVfs::default()), "log".into(), Identity::default());
    config.segment_size = Config::MIN_SEGMENT_SIZE;
    config
}

fn append(log: &Log, payload: &[u8]) -> Lsn {
    let mut frame = Frame::default();
    frame.start().extend_from_slice(payload);
    log.append(frame.seal())
}

fn commit(log: &Log, payload: &[u8]) -> Lsn {
    let lsn = append(log, payload);
    log.flush(lsn).unwrap();
    lsn
}

fn records(log: &Log) -> Vec<Vec<u8>> {
    let (mut reader, mut position, mut all) = (Reader::forward(), log.start(), Vec::new());
    while let Some((_, payload)) = reader.next(log, &mut position, log.end()).unwrap() {
        all.push(payload.to_vec());
    }
    all
}

fn spoil(config: &Config, dir: &str, lsn: Lsn) {
    let starts = segment::list(&*config.vfs, Path::new(dir)).unwrap();
    let start = *starts.iter().rfind(|&&start| start <= lsn).unwrap();
    let file =
        config.vfs.open(&Path::new(dir).join(segment::file_name(start)), Open::Write).unwrap();
    file.write_fully(b"\xde\xad", HEADER_LEN + (lsn - start) + 1).unwrap();
}

/// Fills several segments, and returns each record with its LSN.
fn fill(log: &Log) -> Vec<(Lsn, Vec<u8>)> {
    let payloads = (1..120_usize).map(|n| vec![n as u8; n * n * n % 20_000 + 1]);
    payloads.map(|payload| (commit(log, &payload), payload)).collect()
}

#[test]
fn records_read_back_from_memory_and_from_every_segment() {
    let config = config();
    let log = Log::create(config.clone()).unwrap();
    let mut written = fill(&log);
    written.push((append(&log, b"in memory"), b"in memory".to_vec()));
    assert!(log.directory.starts().len() > 5);
    for mut reader in [Reader::scattered(), Reader::backward(), Reader::forward()] {
        for (lsn, payload) in written.iter().rev() {
            assert_eq!(reader.read(&log, *lsn).unwrap(), payload);
        }
    }
    written.pop();
    let expected: Vec<_> = written.into_iter().map(|(_, payload)| payload).collect();
    assert_eq!(records(&Log::open(config, Lsn::FIRST).unwrap()), expected);
}

#[test]
fn a_segment_in_a_newer_format_is_refused_as_such() {
    let config = config();
    commit(&Log::create(config.clone()).unwrap(), b"record");
    let mut segment =
        Segment::open(&*config.vfs, Path::new("log"), Lsn::FIRST, Open::Write).unwrap();
    segment.header.format += 1;
    segment.file.write_fully(&segment.header.encode(), 0).unwrap();
    let error = Log::open(config, Lsn::FIRST).err().unwrap();
    assert!(error.to_string().contains("use a newer Hamal"), "{error}");
}

#[test]
fn records_beyond_a_hole_never_come_back() {
    let config = config();
    let log = Log::create(config.clone()).unwrap();
    commit(&log, b"kept");
    let torn = append(&log, b"torn");
    commit(&log, b"late");
    spoil(&config, "log", torn);

    commit(&Log::open(config.clone(), Lsn::FIRST).unwrap(), b"anew");
    assert_eq!(records(&Log::open(config, Lsn::FIRST).unwrap()), [b"kept", b"anew"]);
}

#[test]
fn damage_that_a_later_mark_covers_is_an_error() {
    let config = config();
    let log = Log::create(config.clone()).unwrap();
    let first = commit(&log, b"first");
    commit(&log, b"second");
    spoil(&config, "log", first);
    assert!(
        matches!(Log::open(config, Lsn::FIRST), Err(Error::Damaged { lsn, .. }) if lsn == first)
    );
}

#[test]
fn a_deleted_last_segment_is_noticed() {
    let config = config();
    let log = Log::create(config.clone()).unwrap();
    fill(&log);
    let last = *log.directory.starts().last().unwrap();
    config.vfs.remove(&Path::new("log").join(segment::file_name(last))).unwrap();
    assert!(matches!(Log::open(config, Lsn::FIRST), Err(Error::Gap { lsn, .. }) if lsn == last));
}

#[test]
fn recycled_files_show_none_of_their_old_records() {
    let config = config();
    let log = Log::create(config.clone()).unwrap();
    for round in 0..2000_u32 {
        let lsn = commit(&log, &[round as u8; 494]);
        log.release(lsn, 1 << 20).unwrap();
    }
    assert!(config.vfs.list(Path::new("log")).unwrap().len() <= 3);
    assert_eq!(Log::open(config, log.start()).unwrap().end(), log.end());
}

#[test]
fn either_copy_is_mended_from_the_other() {
    let mut config = config();
    config.dirs.push("mirror".into());
    let log = Log::create(config.clone()).unwrap();
    let written = fill(&log);
    for (index, (lsn, _)) in written.iter().enumerate().step_by(3) {
        spoil(&config, ["log", "mirror"][index % 2], *lsn);
    }
    let reopened = Log::open(config.clone(), Lsn::FIRST).unwrap();
    reopened.verify(Lsn::FIRST).unwrap();
    for dir in config.dirs.clone() {
        let alone = Log::open(Config { dirs: vec![dir], ..config.clone() }, Lsn::FIRST).unwrap();
        assert_eq!(records(&alone).len(), written.len());
    }
}

#[test]
fn gathering_joins_archive_and_log_and_refuses_a_gap() {
    let config = Config { archive: Some("archive".into()), ..config() };
    let vfs = &*config.vfs;
    let log = Log::create(config.clone()).unwrap();
    let written = fill(&log);
    log.release(log.end(), 0).unwrap();
    vfs.ensure_dir(Path::new("all")).unwrap();
    let join = || {
        gather(
            vfs,
            &["archive".into(), "log".into()],
            Identity::default(),
            Lsn::FIRST,
            Path::new("all"),
        )
    };
    assert_eq!(join().unwrap(), log.end());
    let joined =
        Log::open(Config::new(config.vfs.clone(), "all".into(), Identity::default()), Lsn::FIRST)
            .unwrap();
    assert_eq!(records(&joined).len(), written.len());

    let missing = segment::list(vfs, Path::new("archive")).unwrap()[2];
    vfs.remove(&Path::new("archive").join(segment::file_name(missing))).unwrap();
    assert!(matches!(join(), Err(Error::Gap { lsn, .. }) if lsn == missing));
}

#[test]
fn archiving_goes_on_after_the_archive_is_pruned_but_not_from_a_stale_copy() {
    let config = Config { archive: Some("archive".into()), ..config() };
    let (vfs, archive) = (&*config.vfs, Path::new("archive"));
    let log = Log::create(config.clone()).unwrap();
    fill(&log);
    log.archive().unwrap();
    let archived = segment::list(vfs, archive).unwrap();
    vfs.ensure_dir(Path::new("stale")).unwrap();
    log.copy_to(Path::new("stale"), Lsn::FIRST, archived[2]).unwrap();
    for &start in &archived[..3] {
        vfs.remove(&archive.join(segment::file_name(start))).unwrap();
    }

    let reopened = Log::open(config.clone(), Lsn::FIRST).unwrap();
    commit(&reopened, b"in a new segment");
    reopened.archive().unwrap();
    assert_eq!(segment::list(vfs, archive).unwrap(), log.directory.starts()[3..]);

    let stale = Log::open(Config { dirs: vec!["stale".into()], ..config }, Lsn::FIRST).unwrap();
    assert!(matches!(stale.archive(), Err(Error::Foreign { .. })));
}

#[test]
fn a_segment_that_has_lost_its_header_is_mended_whole_for_any_copy_of_it() {
    let mut config = Config { archive: Some("archive".into()), ..config() };
    config.dirs.push("mirror".into());
    let written = fill(&Log::create(config.clone()).unwrap());
    let first = Path::new("log").join(segment::file_name(Lsn::FIRST));
    config.vfs.open(&first, Open::Write).unwrap().write_fully(b"spoilt", 0).unwrap();

    let log = Log::open(config.clone(), Lsn::FIRST).unwrap();
    config.vfs.ensure_dir(Path::new("part")).unwrap();
    log.copy_to(Path::new("part"), Lsn::FIRST, written[3].0).unwrap();
    let alone = Config { dirs: vec!["log".into()], ..config.clone() };
    assert_eq!(records(&Log::open(alone, Lsn::FIRST).unwrap()).len(), written.len());

    config.vfs.open(&first, Open::Write).unwrap().write_fully(b"spoilt", 0).unwrap();
    Log::open(config.clone(), Lsn::FIRST).unwrap().archive().unwrap();
    assert_eq!(segment::list(&*config.vfs, Path::new("archive")).unwrap()[0], Lsn::FIRST);
}

#[test]
fn what_a_writer_adds_while_another_process_looks_is_not_damage() {
    let config = config();
    let log = Log::create(config.clone()).unwrap();
    commit(&log, b"seen");
    let (segment, end) = (log.directory.segment(Lsn::FIRST).unwrap(), log.end());
    let scanned = directory::Directory::scan(Config { read_only: true, ..config }).unwrap();
    commit(&log, b"later");
    commit(&log, b"vouches for that");
    open::ensure_torn(&segment, end).unwrap();

    log.end_segment().unwrap();
    assert_eq!(open::find_end(&scanned, &segment, Lsn::FIRST).unwrap().0, log.end());
}
