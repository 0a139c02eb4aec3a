#![no_main]

use std::sync::LazyLock;

use hamal_sim::fuzz::RowFuzzer;

static FUZZER: LazyLock<RowFuzzer> = LazyLock::new(|| RowFuzzer::new().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    FUZZER.read(bytes).unwrap();
});
