import pytest

from relbook import InputError
from relbook.tables.files import decode

NAMES = {
    "cp1252": [
        *("Kühler", "Größe", "ÖLPUMPE", "pièce usée", "cœur", "señal", "pistão", "più", "rør", "kjøler", "Ø20"),
        *("20 °C", "5 µm", "m³/h", "12 €", "don’t", "Zoë Núñez-Åberg", "nº 5", "2ème", "Müller;José;Françoise"),
    ],
    "cp1250": ["łożysko", "wał", "pęknięcie", "čerpadlo", "hřídel", "těsnění", "ložisko", "hűtő", "pompă", "ležaj"],
    "cp1254": ["şaft", "dişli", "soğutucu", "ısıtıcı", "İzmir", "bağlantı"],
    "cp1257": ["vožtuvas;grandinė"],
    "cp1251": ["насос", "вал", "Клапан", "ДВИГАТЕЛЬ", "узел №5"],
    "cp1253": ["αντλία;βαλβίδα;κινητήρας"],
    "cp932": ["ポンプ", "軸受", "冷却ファン"],
    "gbk": ["轴承", "水泵", "冷却风扇;轴承"],
    "cp949": ["냉각 펌프;안전 밸브;압력 센서"],
    "cp950": ["軸承;冷卻風扇"],
}


@pytest.mark.parametrize(("page", "name"), [(page, name) for page, names in NAMES.items() for name in names])
def test_one_short_name_survives_its_code_page(page, name):
    text = f"part;cost\r\n{name};1\r\n"
    decoded, note = decode(text.encode(page), "parts.csv")
    assert decoded == text
    assert name in note


@pytest.mark.parametrize(("page", "name"), [("gbk", "泵"), ("cp949", "펌프")])
def test_a_name_that_could_be_chinese_or_korean_is_not_guessed(page, name):
    content = f"part\n{name}\n".encode(page)
    with pytest.raises(InputError, match=rf"line 2 .*could be .*'{name}'.*Set `encoding`"):
        decode(content, "parts.csv")
    decoded, note = decode(content, "parts.csv", encoding=page)
    assert decoded == f"part\n{name}\n"
    assert note == ""


def test_the_first_accent_may_come_late():
    text = "pump,1\n" * 200_000 + "насос,1\n"
    assert decode(text.encode("cp1251"), "parts.csv")[0].endswith("насос,1\n")


def test_a_byte_order_mark_outweighs_a_leftover_setting():
    assert decode("Kühler".encode("utf-8-sig"), "parts.csv", "cp1250")[0] == "Kühler"
