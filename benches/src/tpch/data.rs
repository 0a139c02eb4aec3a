//! The tables of TPC-H, generated once and loaded into both engines.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use hamal::Connection;
use hamal_benches::Result;
use hamal_benches::postgres::Postgres;
use tpchgen::generators::{
    CustomerGenerator, LineItemGenerator, NationGenerator, OrderGenerator, PartGenerator,
    PartSuppGenerator, RegionGenerator, SupplierGenerator,
};

const TABLES: &str = "
CREATE TABLE region (r_regionkey int, r_name text, r_comment text);
CREATE TABLE nation (n_nationkey int, n_name text, n_regionkey int, n_comment text);
CREATE TABLE supplier (s_suppkey int, s_name text, s_address text, s_nationkey int, s_phone text,
    s_acctbal numeric(15,2), s_comment text);
CREATE TABLE customer (c_custkey int, c_name text, c_address text, c_nationkey int, c_phone text,
    c_acctbal numeric(15,2), c_mktsegment text, c_comment text);
CREATE TABLE part (p_partkey int, p_name text, p_mfgr text, p_brand text, p_type text, p_size int,
    p_container text, p_retailprice numeric(15,2), p_comment text);
CREATE TABLE partsupp (ps_partkey int, ps_suppkey int, ps_availqty int,
    ps_supplycost numeric(15,2), ps_comment text);
CREATE TABLE orders (o_orderkey int, o_custkey int, o_orderstatus text, o_totalprice numeric(15,2),
    o_orderdate date, o_orderpriority text, o_clerk text, o_shippriority int, o_comment text);
CREATE TABLE lineitem (l_orderkey int, l_partkey int, l_suppkey int, l_linenumber int,
    l_quantity numeric(15,2), l_extendedprice numeric(15,2), l_discount numeric(15,2),
    l_tax numeric(15,2), l_returnflag text, l_linestatus text, l_shipdate date, l_commitdate date,
    l_receiptdate date, l_shipinstruct text, l_shipmode text, l_comment text)";

const INDEXES: &str = "
ALTER TABLE region ADD PRIMARY KEY (r_regionkey);
ALTER TABLE nation ADD PRIMARY KEY (n_nationkey);
ALTER TABLE supplier ADD PRIMARY KEY (s_suppkey);
ALTER TABLE customer ADD PRIMARY KEY (c_custkey);
ALTER TABLE part ADD PRIMARY KEY (p_partkey);
ALTER TABLE partsupp ADD PRIMARY KEY (ps_partkey, ps_suppkey);
ALTER TABLE orders ADD PRIMARY KEY (o_orderkey);
ALTER TABLE lineitem ADD PRIMARY KEY (l_orderkey, l_linenumber);
CREATE INDEX ON lineitem (l_partkey, l_suppkey);
CREATE INDEX ON orders (o_custkey)";

/// Leaves both engines indexed, analyzed and with nothing left to write.
pub fn load(scale: f64, dir: &Path, hamal: &Connection, postgres: &Postgres) -> Result<()> {
    let both = |sql: &str| -> Result<()> {
        hamal.execute_batch(sql)?;
        postgres.sql(sql).map(drop)
    };
    both(TABLES)?;
    let loader = Loader { file: &dir.join("rows"), hamal, postgres };
    loader.load("region", RegionGenerator::new(scale, 1, 1))?;
    loader.load("nation", NationGenerator::new(scale, 1, 1))?;
    loader.load("supplier", SupplierGenerator::new(scale, 1, 1))?;
    loader.load("customer", CustomerGenerator::new(scale, 1, 1))?;
    loader.load("part", PartGenerator::new(scale, 1, 1))?;
    loader.load("partsupp", PartSuppGenerator::new(scale, 1, 1))?;
    loader.load("orders", OrderGenerator::new(scale, 1, 1))?;
    loader.load("lineitem", LineItemGenerator::new(scale, 1, 1))?;
    [INDEXES, "VACUUM ANALYZE", "CHECKPOINT"].into_iter().try_for_each(both)
}

struct Loader<'l> {
    file: &'l Path,
    hamal: &'l Connection,
    postgres: &'l Postgres,
}

impl Loader<'_> {
    fn load(&self, table: &str, rows: impl IntoIterator<Item: Display>) -> Result<()> {
        let mut file = BufWriter::new(File::create(self.file)?);
        for row in rows {
            writeln!(file, "{}", row.to_string().trim_end_matches('|'))?;
        }
        file.flush()?;
        let copy = format!("copy {table} from '{}' (delimiter '|')", self.file.display());
        self.hamal.execute_batch(&copy)?;
        self.postgres.sql(&format!("\\{copy}"))?;
        Ok(std::fs::remove_file(self.file)?)
    }
}
