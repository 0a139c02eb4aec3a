#![no_main]

use hamal_sim::fuzz::StatementFuzzer;

libfuzzer_sys::fuzz_target!(|script: &str| {
    let fuzzer = StatementFuzzer::new().unwrap();
    for sql in script.split(';') {
        fuzzer.execute(sql).unwrap();
    }
    fuzzer.finish().unwrap();
});
