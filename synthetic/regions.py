"""The regions of the demo's countries: Portugal's under NUTS 2013, and Brazil's great regions and states.

The codes and names are real, and the populations are rough.
"""

import pandas as pd

# Each row has a code, a name, and the population in thousands, which is 0 for a region that has sub-regions. A region's
# code is its parent's code plus one character.
_PORTUGAL = [
    ("PT", "Portugal", 0),
    ("PT1", "Continente", 0),
    ("PT11", "Norte", 0),
    ("PT111", "Alto Minho", 230),
    ("PT112", "Cávado", 410),
    ("PT119", "Ave", 420),
    ("PT11A", "Área Metropolitana do Porto", 1730),
    ("PT11B", "Alto Tâmega", 90),
    ("PT11C", "Tâmega e Sousa", 420),
    ("PT11D", "Douro", 190),
    ("PT11E", "Terras de Trás-os-Montes", 110),
    ("PT15", "Algarve", 0),
    ("PT150", "Algarve", 450),
    ("PT16", "Centro", 0),
    ("PT16B", "Oeste", 360),
    ("PT16D", "Região de Aveiro", 370),
    ("PT16E", "Região de Coimbra", 440),
    ("PT16F", "Região de Leiria", 290),
    ("PT16G", "Viseu Dão Lafões", 250),
    ("PT16H", "Beira Baixa", 80),
    ("PT16I", "Médio Tejo", 230),
    ("PT16J", "Beiras e Serra da Estrela", 210),
    ("PT17", "Área Metropolitana de Lisboa", 0),
    ("PT170", "Área Metropolitana de Lisboa", 2850),
    ("PT18", "Alentejo", 0),
    ("PT181", "Alentejo Litoral", 100),
    ("PT184", "Baixo Alentejo", 120),
    ("PT185", "Lezíria do Tejo", 240),
    ("PT186", "Alto Alentejo", 110),
    ("PT187", "Alentejo Central", 150),
    ("PT2", "Região Autónoma dos Açores", 0),
    ("PT20", "Região Autónoma dos Açores", 0),
    ("PT200", "Região Autónoma dos Açores", 240),
    ("PT3", "Região Autónoma da Madeira", 0),
    ("PT30", "Região Autónoma da Madeira", 0),
    ("PT300", "Região Autónoma da Madeira", 250),
]
_BRAZIL = [
    ("BR", "Brasil", 0),
    ("BR1", "Norte", 0),
    ("BR11", "Rondônia", 1400),
    ("BR12", "Acre", 600),
    ("BR13", "Amazonas", 2800),
    ("BR14", "Roraima", 300),
    ("BR15", "Pará", 6200),
    ("BR16", "Amapá", 500),
    ("BR17", "Tocantins", 1200),
    ("BR2", "Nordeste", 0),
    ("BR21", "Maranhão", 5700),
    ("BR22", "Piauí", 2800),
    ("BR23", "Ceará", 7400),
    ("BR24", "Rio Grande do Norte", 2800),
    ("BR25", "Paraíba", 3400),
    ("BR26", "Pernambuco", 7900),
    ("BR27", "Alagoas", 2800),
    ("BR28", "Sergipe", 1800),
    ("BR29", "Bahia", 13100),
    ("BR3", "Sudeste", 0),
    ("BR31", "Minas Gerais", 17900),
    ("BR32", "Espírito Santo", 3100),
    ("BR33", "Rio de Janeiro", 14400),
    ("BR35", "São Paulo", 37000),
    ("BR4", "Sul", 0),
    ("BR41", "Paraná", 9600),
    ("BR42", "Santa Catarina", 5400),
    ("BR43", "Rio Grande do Sul", 10200),
    ("BR5", "Centro-Oeste", 0),
    ("BR50", "Mato Grosso do Sul", 2100),
    ("BR51", "Mato Grosso", 2500),
    ("BR52", "Goiás", 5000),
    ("BR53", "Distrito Federal", 2100),
]
_REGIONS_BY_PRESET = {"portugal": _PORTUGAL, "brazil": _BRAZIL}
_COUNTRY_CODE_LENGTH = 2


def real_regions(preset: str) -> pd.DataFrame:
    """Return a preset's regions in the input format, with an extra column, `people`, for `simulate`."""
    rows = []
    for code, name, thousands in _REGIONS_BY_PRESET[preset]:
        level = len(code) - _COUNTRY_CODE_LENGTH
        parent = code[:-1] if level > 0 else ""
        rows.append((code, name, parent, level, 1000 * thousands))
    return pd.DataFrame(rows, columns=["region", "name", "parent", "level", "people"])
