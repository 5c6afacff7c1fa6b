import os

import pytest

from agents.system.workers import Worker


def test_a_worker_answers_from_another_process_until_it_is_closed():
    worker = Worker(lambda pipe, factor: (pipe.send((os.getpid(), factor * pipe.recv())), pipe.recv()), 6)
    worker.pipe.send(7)
    process, product = worker.pipe.recv()
    assert product == 42 and process != os.getpid()
    worker.close()
    with pytest.raises(EOFError):
        worker.pipe.recv()
