from .archive.reader import read_archive as read_archive
from .errors import InputError as InputError
from .record import Record as Record
from .samples import Block as Block
