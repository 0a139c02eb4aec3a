//! Hamal's SQL types, catalog, planner and executor.
