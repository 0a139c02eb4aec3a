#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    hamal_storage::fuzz::log(bytes);
});
