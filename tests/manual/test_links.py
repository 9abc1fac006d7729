import pytest

from tests.manual.pages import PAGES, ROOT, anchors, links, name_of


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    local = [link for link in links(page) if "://" not in link]
    assert [link for link in local if not resolves(page, link)] == []


def test_every_page_and_picture_is_linked_to():
    linked = {
        (page.parent / link.partition("#")[0]).resolve() for page in PAGES for link in links(page)
    }
    files = [*ROOT.glob("docs/**/*.md"), *ROOT.glob("docs/images/*")]
    assert [name_of(file) for file in files if file.resolve() not in linked] == []
