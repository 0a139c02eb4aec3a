#![no_main]

use std::sync::LazyLock;

use hamal_sim::fuzz::WireFuzzer;

static FUZZER: LazyLock<WireFuzzer> = LazyLock::new(|| WireFuzzer::new().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    FUZZER.send(bytes).unwrap();
});
