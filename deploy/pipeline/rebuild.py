"""Replays the whole raw archive into another set of results."""

from collections.abc import Callable
from contextlib import ExitStack

from acquire.errors import InputError
from deploy.pipeline.attachment import Context, attachments
from deploy.pipeline.evaluator import Evaluator
from deploy.pipeline.replay import batches, raw_files, raw_folder
from deploy.pipeline.stream import Stream
from deploy.pipeline.summary import Summariser
from deploy.site.site import Site
from deploy.store.sets import ResultSet


def rebuild(
    site: Site,
    results: ResultSet,
    evaluator: Evaluator,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> int:
    """Add every period that the station would have closed, and count those that were new.

    With the site file that the station ran on, the numbers are the station's to the last bit.
    Periods that ``results`` has are kept, so an interrupted rebuild resumes. ``progress`` is told
    how many of the archive's files are done.
    """
    files = raw_files(site)
    if not files:
        raise InputError(
            f"{raw_folder(site)} holds no raw data. Run the station first, or name logger files."
        )
    stream, summariser = Stream(site), Summariser(site)
    done, count = results.last_period("turbulence"), 0
    attached = attachments(Context(site, results, evaluator.inference))
    with ExitStack() as stack:
        for attachment in attached:
            attachment.start()
            stack.callback(attachment.stop)
        for number, path in enumerate(files):
            progress(number, len(files))
            for update in (each for batch in batches([path]) for each in stream.feed(batch)):
                for attachment in attached:
                    attachment.feed(update)
                for summary in map(summariser.summarise, update.periods):
                    period = evaluator.prepare(summary)
                    if done is None or summary.key > done:
                        results.add(evaluator.results(summary, period))
                        count += 1
    progress(len(files), len(files))
    return count
