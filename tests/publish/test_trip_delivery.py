"""A storm of trips, from the engine through real Prometheus and Alertmanager to the pager and the tiles."""

import time
from datetime import timedelta
from urllib.parse import urlsplit

from spanwatch.events import Scada, Switching
from tests.support.alerting import Alerting
from tests.support.control_room import START, ControlRoom
from tests.support.dashboards import Viewer, panel_of
from tests.support.engines import spur_site

SPURS = 12


def trip(element, seconds):
    return Switching(time=START + timedelta(seconds=seconds), element=element, closed=False, cause="trip")


def test_further_trips_wait_for_one_page_while_what_they_cause_pages_at_once(tmp_path):
    with (
        ControlRoom(spur_site(SPURS), simulated=False) as room,
        Alerting(tmp_path, urlsplit(room.server.url).port) as alerting,
    ):

        def paged(alarm, words):
            def look():
                pages = alerting.notifications("/control-room", alarm, "firing")
                firing = [alert for page in pages for alert in page["alerts"] if alert["status"] == "firing"]
                return any(words in " ".join(alert["annotations"].values()) for alert in firing)

            alerting.wait_for(look, f"{alarm}, with {words!r}")

        alerting.start()
        room.send(Scada(time=START, total_load_mw=150))
        room.send(trip("east 0", 1))
        paged("LineTripped", "east 0 tripped")
        for spur in range(1, SPURS):
            room.send(trip(f"east {spur}", 1 + spur))
        room.send(trip("north 2", 20))
        # The file's 62.4 MW are scaled to 150, so the spurs' 2.4 MW are 5.8.
        paged("LoadLost", "5.8 MW is without supply")
        paged("Overload", "north 1 is at 1")
        (alert,) = alerting.query('ALERTS{alertname="LineTripped"}')
        assert alert["metric"]["priority"] == "high"
        assert len(alerting.notifications("/control-room", "LineTripped")) == 1

        viewer = Viewer(alerting, "test", "line:1", time.time())
        titles = ("Tripped lines", "Trip alarm", "Overload alarm", "Topology alarm")
        tiles = [viewer.tile(panel_of("control-room", title)) for title in titles]
        assert tiles == [SPURS + 1, "high", "critical", "none"]
        assert round(viewer.tile(panel_of("control-room", "Without supply")), 1) == 5.8
        assert viewer.tile(panel_of("line", "Grade")) == "TRIPPED"
