//! Scratch databases on the PostgreSQL server.

use postgres::{Client, Config, NoTls};

use crate::Result;

const URL_VARIABLE: &str = "HAMAL_ORACLE_URL";

/// An empty database in the C locale, which is dropped with this value.
pub struct Scratch {
    owner: Client,
    config: Config,
    name: String,
}

impl Scratch {
    pub fn create() -> Result<Self> {
        let url = std::env::var(URL_VARIABLE).map_err(|_| {
            format!("{URL_VARIABLE} is not set: run this under crates/hamal-oracle/with-postgres")
        })?;
        let mut config: Config = url.parse()?;
        let mut owner = config.connect(NoTls)?;
        let name = format!("hamal_oracle_{:016x}", fastrand::u64(..));
        owner.batch_execute(&format!(
            "CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C'"
        ))?;
        config.dbname(&name).options("-c timezone=UTC -c jit=off");
        Ok(Self { owner, config, name })
    }

    pub fn connect(&self) -> Result<Client, postgres::Error> {
        self.config.connect(NoTls)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if let Err(error) =
            self.owner.batch_execute(&format!("DROP DATABASE {} WITH (FORCE)", self.name))
        {
            eprintln!("hamal-oracle: could not drop the database {}: {error}", self.name);
        }
    }
}
