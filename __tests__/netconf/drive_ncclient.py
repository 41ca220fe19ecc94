"""Drives a device with ncclient, and prints what happened as JSON."""
import json
import sys

from ncclient import manager
from ncclient.operations import RPCError
from ncclient.transport.errors import AuthenticationError, TransportError

port, key_file = int(sys.argv[1]), sys.argv[2]


def connect(**credentials):
    return manager.connect(
        host="127.0.0.1", port=port, username="admin",
        hostkey_verify=False, allow_agent=False, look_for_keys=False, **credentials,
    )


seen = {}
try:
    connect(password="wrong")
except AuthenticationError:
    seen["refused"] = True

with connect(password="secret") as session:
    seen["config"] = session.get_config(source="running").data_ele[0].text
    try:
        session.get()
    except RPCError as error:
        seen["error"] = error.tag
    session.create_subscription()
    seen["notification"] = "link-down" in session.take_notification(timeout=60).notification_xml

session = connect(key_filename=key_file)
seen["session"] = session.session_id
try:
    session.lock("running")
except TransportError:
    seen["dropped"] = True

print(json.dumps(seen))
