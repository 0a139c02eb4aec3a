//! An embedded SQL database with PostgreSQL's dialect and many writers.
