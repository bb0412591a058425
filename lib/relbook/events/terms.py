"""The terms for events that statistics packages, maintenance systems and other languages use.

Many of them also occur in descriptions, as in "Broken shaft" or "Inspection cover loose". So a term counts only if it
is the whole entry, apart from a code, a remark and words that add nothing.
"""

import re
import unicodedata

from relbook.events import words

MAX_TERM_LENGTH = 100

# Meanings that depend on whether the table lists parts or is a log of repairs.
_PREVENTIVE = "preventive"
_REPAIR = "repair"
_CENSORED = "censored"
_LEFT = "left"
_RIGHT = "right"
_INTERVAL = "interval"
_PASSED = "passed"

_TERMS = {
    words.FAILURE: """
        fail fails failed failure failures fault faulty defect defective broken broke dead death died deceased
        fractured fracture ruptured exact uncensored
        corrective breakdown breakdowns emergency unplanned unscheduled reactive cm em bd
        ausfall ausgefallen defekt storung ungeplant korrektiv panne defaillance defaillant correctif curatif curative
        falla fallo fallado averia correctivo correctiva falha falhou corretiva corretivo guasto correttiva
        storing gefaald correctief awaria отказ 故障 失效
    """,
    words.RUNNING: """
        running alive living working operating operational functioning functional active ok good healthy intact
        survived survivor survivors surviving survive unfailed unbroken runout inservice going ongoing
        lauft laufend intakt uberlebt durchlaufer vivant funcionando operando operativo vivo funzionante
    """,
    _CENSORED: """
        censored censor censoring cens suspended suspension suspensions susp
        zensiert censure censuree suspendu censurado censura suspendido suspenso censurato sospeso 删失 截尾
    """,
    words.REMOVED: """
        removed removal retired scrapped scrap withdrawn decommissioned discarded disposed sold
        ausgebaut verschrottet stillgelegt ausgemustert retire rebute retirado desechado sucateado rimosso rottamato
    """,
    words.OVERHAUL: """
        overhaul overhauled rebuild rebuilt refurbished refurbishment reconditioned
        uberholung uberholt generaluberholung grunduberholung
    """,
    _PREVENTIVE: """
        preventive preventative preventively planned scheduled routine periodic proactive predictive pm ppm pdm
        wartung geplant vorbeugend praventiv preventif preventivo preventiva programado programada preventief
    """,
    words.OTHER: """
        inspection inspections inspected calibration lubrication cleaning service servicing insp cal
        inspektion inspeccion inspecao ispezione inspectie
    """,
    _REPAIR: "repair repairs reparatur instandsetzung reparation reparacion",
    _PASSED: "pass passed",
    _LEFT: "left links gauche izquierda",
    _RIGHT: "right rechts droite derecha",
    _INTERVAL: "interval intervall intervalle intervalo",
}
_MEANING_OF_TERM = {term: meaning for meaning, terms in _TERMS.items() for term in terms.split()}
_FILLER_WORDS = """
    is was has still currently a the for by to de la unit part item order orders work job task maintenance maint
    replacement replaced daily weekly monthly quarterly annual yearly h hr hrs hour hours km major full complete
    instandhaltung mantenimiento manutencao manutenzione onderhoud noch
"""
_FILLERS = frozenset(_FILLER_WORDS.split())
_NEGATIONS = frozenset({"not", "non", "no", "un", "never", "nicht", "kein", "nao", "sin", "sans"})

# Phrases, each with the term that stands for it.
_PHRASES = {
    re.compile(r"\b(?:in|en|im|em) (?:service|use|operation|betrieb|marche|servicio|servizio|operacao)\b"): "running",
    re.compile(r"\b(?:(?:on|under) test|run out|did not fail|no event)\b"): "running",
    re.compile(r"\b(?:(?:removed|retired|withdrawn) from (?:service|test|use)|written off)\b"): "removed",
    re.compile(r"\blost to follow ?up\b"): "removed",
    re.compile(r"\b(?:break down|broken down)\b"): "breakdown",
    re.compile(r"\bcondition based\b"): "predictive",
}
_SEPARATOR = re.compile(r"[()\[\],;:/]|\s[-–—]\s")
_CODE = re.compile(r"\w{1,4}|\w*\d\w*")
_WORD = re.compile(r"[^\W_]+")

_SIDES = {_LEFT: words.FAILED_BEFORE, _RIGHT: words.END, _INTERVAL: words.FAILED_BETWEEN}
_IN_ANY_TABLE = {kind: kind for kind in words.KINDS} | {_CENSORED: words.END}
_IN_LIST_OF_PARTS = _IN_ANY_TABLE | _SIDES | {_PREVENTIVE: words.REMOVED, _PASSED: words.RUNNING}
_IN_LOG = _IN_ANY_TABLE | {_PREVENTIVE: words.OTHER, _REPAIR: words.FAILURE}
_OPPOSITES = {words.FAILURE: words.RUNNING, _CENSORED: words.FAILURE, _PREVENTIVE: words.FAILURE}

# What a pair of meanings in one entry comes to, as in "Scheduled overhaul" or "Unscheduled removal".
_PAIRS = {
    frozenset({_PREVENTIVE, words.OTHER}): words.OTHER,
    frozenset({_PREVENTIVE, words.OVERHAUL}): words.OVERHAUL,
    frozenset({_PREVENTIVE, words.REMOVED}): _PREVENTIVE,
    frozenset({words.FAILURE, words.REMOVED}): words.FAILURE,
    frozenset({words.FAILURE, _REPAIR}): words.FAILURE,
    frozenset({words.RUNNING, words.REMOVED}): words.REMOVED,
    frozenset({words.RUNNING, _CENSORED}): _CENSORED,
    frozenset({words.REMOVED, _CENSORED}): words.REMOVED,
}


def words_in(text: str) -> list[str]:
    """The words of a text in lower case, without accents."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return _WORD.findall("".join(letter for letter in decomposed if not unicodedata.combining(letter)))


def term_meaning(entry: str, *, parts: bool) -> str | None:
    """The kind of event that a normalised entry names, or None. In a list of `parts`, preventive work removes one."""
    if entry in words.KINDS:
        return entry
    if len(entry) > MAX_TERM_LENGTH:
        return None
    meanings: set[str] = set()
    has_remark = False
    for phrase in _SEPARATOR.split(entry):
        in_phrase = _meanings_in(phrase)
        if in_phrase is not None:
            meanings |= in_phrase
        elif meanings:
            has_remark = True
        elif not _CODE.fullmatch(phrase.strip()):
            return None

    kind = _combined(meanings, parts)
    if has_remark and kind != words.FAILURE:
        # The remark may give a fault as the reason, as in "Removed (worn)".
        is_planned = kind in (words.OTHER, words.OVERHAUL)
        if not is_planned or words.MENTIONS_FAILURE.search(entry):
            return None
    return kind


def is_preventive(entry: str) -> bool:
    """Whether a normalised entry names preventive work outright. "Inspection" or "Service" may name a department."""
    return term_meaning(entry, parts=False) == words.OTHER and term_meaning(entry, parts=True) == words.REMOVED


def _meanings_in(phrase: str) -> set[str] | None:
    """The meanings of a phrase's terms, or None if it has any other word."""
    text = " ".join(words_in(phrase))
    for pattern, term in _PHRASES.items():
        text = pattern.sub(term, text)
    meanings = set()
    negated = False
    for word in text.split():
        if word in _FILLERS or any(letter.isdigit() for letter in word):
            continue
        if word in _NEGATIONS:
            negated = True
            continue
        meaning = _MEANING_OF_TERM.get(word)
        if meaning and negated:
            meaning = _OPPOSITES.get(meaning)
        if meaning is None:
            return None
        meanings.add(meaning)
        negated = False
    return None if negated else meanings


def _combined(meanings: set[str], parts: bool) -> str | None:
    kinds = _IN_LIST_OF_PARTS if parts else _IN_LOG
    if len(meanings) == 1:
        return kinds.get(next(iter(meanings)))
    for side, kind in _SIDES.items():
        if meanings - {words.FAILURE} == {side, _CENSORED}:
            return kind
    return kinds.get(_PAIRS.get(frozenset(meanings), ""))
