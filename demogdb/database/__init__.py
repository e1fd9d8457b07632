"""The Python counterpart of the commands. Each method imports what it needs, to keep start-up short."""

from demogdb.database.administration import Administration
from demogdb.database.correcting import Correcting
from demogdb.database.estimating import Estimating
from demogdb.database.files import Files
from demogdb.database.reading import Reading
from demogdb.database.schedules import Schedules


class Database(Files, Reading, Correcting, Estimating, Schedules, Administration):
    """A demogdb database: the path of a SQLite file, or a PostgreSQL URL.

    `where` defaults to DEMOGDB_URL, or else ./demogdb.sqlite. It must exist unless `create` is true.
    `author` signs revisions and runs; it defaults to DEMOGDB_AUTHOR, or else the login name.
    """
