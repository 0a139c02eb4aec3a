//! The files of a Hamal database, on disk or in memory.
