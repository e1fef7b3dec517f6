import pytest

from consumers._kafka import writer
from consumers._kafka.client import open_consumer
from consumers._kafka.sink import KafkaSink
from consumers._kafka.tail import tail
from consumers._outputs.sink import Lines
from stream._errors import Error
from stream._nodes import Names
from tests.consumers.kafka.harness import PLAIN, until


def lines_of(texts, keys):
    return Lines(Names.of(f"{text}\n" for text in texts), lambda: Names.of(keys))


def open_sink(kafka, settings=PLAIN):
    sink = KafkaSink(kafka.address, settings)
    kafka.callback(sink.close)
    return sink


def test_a_missing_topic_is_created_and_gets_a_message_a_line(kafka):
    sink = open_sink(kafka)
    sink.write(lines_of(['{"n": 1}', '{"n": "é"}'], ["a", ""]))
    sink.sync()
    found = tail(kafka.address, PLAIN, from_start=True, exit_at_end=True)
    assert list(found) == [b'{"n": 1}', '{"n": "é"}'.encode()]


def test_keys_go_where_other_clients_put_them_and_few_messages_wait(kafka, monkeypatch):
    monkeypatch.setattr(writer, "MAX_PENDING_MESSAGES", 50)
    sink, keys = open_sink(kafka.create(4)), [f"key-{n % 20}" for n in range(400)]
    sink.write(lines_of(range(400), keys))
    partitions = [kafka.partition(number) for number in range(4)]
    with open_consumer(kafka.address, PLAIN, auto_offset_reset="earliest") as consumer:
        assert sum(consumer.end_offsets(partitions).values()) >= 350
        sink.sync()
        consumer.assign(partitions)
        records = []
        until(lambda: [*map(records.extend, consumer.poll(100).values())] and len(records) == 400)
    producer = kafka.producer()
    for number, key in enumerate(keys[:20]):
        own = [record for record in records if record.key == key.encode()]
        assert [int(record.value) for record in own] == list(range(number, 400, 20))
        usual = producer.send(kafka.name, b"", key.encode()).get().partition
        assert {record.partition for record in own} == {usual}


def test_a_refused_message_fails_sync_and_every_later_call(kafka):
    sink = open_sink(kafka.create(configs={"max.message.bytes": "200"}))
    sink.write(lines_of(["x" * 500], ["a"]))
    for call in (sink.sync, sink.sync, lambda: sink.write(lines_of(["y"], ["a"]))):
        with pytest.raises(Error, match=r"cannot write to the topic .* max\.message\.bytes"):
            call()
