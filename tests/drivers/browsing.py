"""A driver's browser, made as the command makes it."""

from contextlib import asynccontextmanager

from loopwright.app.commands.browse.request import read_request


@asynccontextmanager
async def browsing(url, **flags):
    request = read_request(url, {"timeout": 5} | flags, ())
    browser = request.browser_type(request.settings, request.query)
    try:
        await browser.open()
        yield browser
    finally:
        await browser.close()


async def survey(url, **flags):
    async with browsing(url, **flags) as browser:
        return await browser.poll()
