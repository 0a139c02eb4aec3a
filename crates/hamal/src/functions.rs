//! SQL functions that the host program defines in Rust.

use hamal_sql::functions::HostAggregate;
use hamal_sql::types::outside::admit;

use crate::{Database, FromSql, Result, SqlState, ToSql, Type, Value, Volatility};

/// The arguments of one call, in the types that the function was defined with. Any may be null.
#[derive(Clone, Copy, Debug)]
pub struct Arguments<'a>(&'a [Value]);

impl Arguments<'_> {
    /// The argument at a position counted from 0. Ask for an `Option` to accept a null.
    pub fn get<T: FromSql>(&self, position: usize) -> Result<T> {
        let missing = || {
            SqlState::UNDEFINED_PARAMETER.error(format!("the function has no argument {position}"))
        };
        T::from_sql(self.0.get(position).ok_or_else(missing)?.clone())
    }

    /// All the arguments.
    pub fn values(&self) -> &[Value] {
        self.0
    }
}

/// What an aggregate keeps for one group of rows.
///
/// ```
/// use hamal::{Aggregate, Arguments, Database, Result, Type};
///
/// struct Product(f64);
///
/// impl Aggregate for Product {
///     type Output = f64;
///
///     fn step(&mut self, arguments: Arguments<'_>) -> Result<()> {
///         self.0 *= arguments.get::<Option<f64>>(0)?.unwrap_or(1.0);
///         Ok(())
///     }
///
///     fn finish(&self) -> Result<f64> {
///         Ok(self.0)
///     }
/// }
///
/// let db = Database::open_in_memory()?;
/// db.create_aggregate_function("product", &[Type::FLOAT8], Type::FLOAT8, || Product(1.0))?;
/// let sql = "SELECT product(n) FROM generate_series(1, 5) AS n";
/// assert_eq!(db.connect()?.query_row(sql, [], |row| row.get::<_, f64>(0))?, 120.0);
/// # Ok::<(), hamal::Error>(())
/// ```
pub trait Aggregate: Send + 'static {
    /// The type of the result.
    type Output: ToSql;

    /// Takes in one row.
    fn step(&mut self, arguments: Arguments<'_>) -> Result<()>;

    /// The result for the rows so far. Over a window, more may follow.
    fn finish(&self) -> Result<Self::Output>;
}

struct State<A>(A);

impl<A: Aggregate> HostAggregate for State<A> {
    fn step(&mut self, arguments: &[Value]) -> Result<()> {
        self.0.step(Arguments(arguments))
    }

    fn finish(&self) -> Result<Value> {
        admit(self.0.finish()?.to_sql()?.into())
    }
}

impl Database {
    /// Defines a function for all connections, or replaces the one with this name and these parameters.
    ///
    /// Only an immutable function can be used in an index or a generated column. Functions are not
    /// stored, so define them after each open. A panic in one fails its statement with `38000`.
    ///
    /// ```
    /// use hamal::{Database, Type, Volatility};
    ///
    /// let db = Database::open_in_memory()?;
    /// db.create_scalar_function("shout", &[Type::TEXT], Type::TEXT, Volatility::Immutable, |args| {
    ///     Ok(args.get::<Option<String>>(0)?.map(|text| text.to_uppercase() + "!"))
    /// })?;
    /// let said: String = db.connect()?.query_row("SELECT shout('hey')", [], |row| row.get(0))?;
    /// assert_eq!(said, "HEY!");
    /// # Ok::<(), hamal::Error>(())
    /// ```
    pub fn create_scalar_function<T: ToSql>(
        &self,
        name: &str,
        parameters: &[Type],
        result: Type,
        volatility: Volatility,
        function: impl Fn(Arguments<'_>) -> Result<T> + Send + Sync + 'static,
    ) -> Result<()> {
        let body =
            move |arguments: &[Value]| admit(function(Arguments(arguments))?.to_sql()?.into());
        self.engine()?.change_functions(|functions| {
            functions.define_scalar(name, parameters, result, volatility, body)
        })
    }

    /// Defines an aggregate, as [`create_scalar_function`](Self::create_scalar_function) does a
    /// function. Each group starts with what `new_state` returns.
    pub fn create_aggregate_function<A: Aggregate>(
        &self,
        name: &str,
        parameters: &[Type],
        result: Type,
        new_state: impl Fn() -> A + Send + Sync + 'static,
    ) -> Result<()> {
        let new_state = move || State(new_state());
        self.engine()?.change_functions(|functions| {
            functions.define_aggregate(name, parameters, result, new_state)
        })
    }
}
