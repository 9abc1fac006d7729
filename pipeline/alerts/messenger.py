"""Mail, Teams, Slack and whatever else apprise reaches: a title and a sentence, for people."""

import logging

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from estimator.errors import InputError
from pipeline.alerts.destination import DeliveryError, Destination
from pipeline.alerts.notice import Notice, one_line

# Its log quotes URLs and replies, secrets and all.
logging.getLogger("apprise").disabled = True


class Messenger(Destination):
    timeout_seconds = 30.0
    backfill_limit = 20

    def __init__(self, url: str) -> None:
        # The default images are links to the internet.
        asset = AppriseAsset(
            app_id="truetag", http_redirects=False, image_url_mask="", image_url_logo=""
        )
        self._apprise = Apprise(asset=asset)
        service = Apprise.instantiate(url, asset=asset)
        if service is None or not self._apprise.add(service):
            raise InputError(
                "is neither http(s)://, alertmanager://, syslog://, file:// nor a URL that apprise "
                "accepts. Write a file as file:NAME, or check the URL with `apprise --dry-run`"
            )
        # In some services even the host's place is taken by a token.
        if "{host}" in " ".join(service.templates):
            self.web_host = service.host
        super().__init__(url, str(service.service_name))

    def send(self, notice: Notice) -> None:
        alert = notice.alert
        accepted = self._apprise.notify(
            title=one_line(f"truetag: {notice.plant} {alert.status} {', '.join(alert.isolated)}"),
            body=f"{notice.sentence} (Alert {alert.alert_id}, incident {alert.incident_id}, in "
            f"{one_line(notice.database.name)}.)",
            notify_type=NotifyType.FAILURE if notice.alarmed else NotifyType.SUCCESS,
            body_format=NotifyFormat.TEXT,
        )
        if not accepted:
            raise DeliveryError("not accepted; `apprise -vv -b test URL` shows why")
