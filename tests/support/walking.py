"""Asks for every GET route and page of an application, and follows their links and cursors."""

import html
import re
from typing import Literal, get_args, get_origin
from urllib.parse import parse_qsl, urlencode, urlsplit

from fastapi.routing import iter_route_contexts
from pydantic import BaseModel

LINK = re.compile(r'(?:href|src|action|data-post|data-then|data-href)="(/[^"]*)"')


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _parameters(route):
    found = {}
    for one in route.dependant.query_params:
        kind = one.field_info.annotation
        is_model = isinstance(kind, type) and issubclass(kind, BaseModel)
        found |= kind.model_fields if is_model else {one.name: one.field_info}
    return found


def addresses(app, usual, others):
    """Return some addresses of each GET route of `app`, by the route's path.

    `usual` holds the parameters that are always given to a route that takes them, and must name
    every parameter of a path. For the API, each choice of a parameter is tried once, and so is
    each pair of a name and a value in `others`. A page's choices are reached through its links.
    """
    found = {}
    for route in iter_route_contexts(app.routes):
        if "GET" in route.methods:
            fields, path = _parameters(route), route.path.format_map(usual)
            pairs = [(name, value) for name, value in others if name in fields]
            pairs += [(name, c) for name in fields for c in _choices(fields[name].annotation)]
            given = {name: usual[name] for name in fields if name in usual}
            needed = {name: given[name] for name in given if fields[name].is_required()}
            queries = [given]
            if path.startswith("/api/"):
                queries += [needed, *(needed | {name: value} for name, value in pairs)]
            found[route.path] = [f"{path}?{urlencode(query)}" for query in queries]
    return found


def _kind(address):
    """Pages that differ only in ids and in the place that they show are of one kind."""
    parts = urlsplit(address)
    place = ("operator", "incident", "fleet", "airport", "runway")
    query = sorted(pair for pair in parse_qsl(parts.query) if pair[0] not in place)
    return re.sub(r"\d+", "0", f"{parts.path}?{query}")


def walk(client, first):
    """Return, by address, the responses to the `first` ones and to a link of every other kind."""
    waiting, answers = list(dict.fromkeys(first)), {}
    kinds = set(map(_kind, waiting))
    for address in waiting:
        answer = answers[address] = client.get(address)
        links = map(html.unescape, re.findall(r'href="(/[^"#]*)', answer.text))
        if answer.headers["content-type"] == "application/json" and "cursor" not in address:
            cursor = answer.json().get("next")
            links = [f"{address}&cursor={cursor}"] if cursor else []
        for link in links:
            if _kind(link) not in kinds:
                kinds.add(_kind(link))
                waiting.append(link)
    return answers
