"""Portugal's NUTS 2013 regions and Brazil's states. The names and codes are real; the sizes are rough, in thousands."""

from ..schemas.rows import Frame

_PORTUGAL = """PT Portugal; PT1 Continente; PT11 Norte; PT111 Alto Minho 230; PT112 Cávado 410; PT119 Ave 420;
PT11A Área Metropolitana do Porto 1730; PT11B Alto Tâmega 90; PT11C Tâmega e Sousa 420; PT11D Douro 190;
PT11E Terras de Trás-os-Montes 110; PT15 Algarve; PT150 Algarve 450; PT16 Centro; PT16B Oeste 360;
PT16D Região de Aveiro 370; PT16E Região de Coimbra 440; PT16F Região de Leiria 290; PT16G Viseu Dão Lafões 250;
PT16H Beira Baixa 80; PT16I Médio Tejo 230; PT16J Beiras e Serra da Estrela 210; PT17 Área Metropolitana de Lisboa;
PT170 Área Metropolitana de Lisboa 2850; PT18 Alentejo; PT181 Alentejo Litoral 100; PT184 Baixo Alentejo 120;
PT185 Lezíria do Tejo 240; PT186 Alto Alentejo 110; PT187 Alentejo Central 150; PT2 Região Autónoma dos Açores;
PT20 Região Autónoma dos Açores; PT200 Região Autónoma dos Açores 240; PT3 Região Autónoma da Madeira;
PT30 Região Autónoma da Madeira; PT300 Região Autónoma da Madeira 250"""
_BRAZIL = """BR Brasil; BR1 Norte; BR11 Rondônia 1400; BR12 Acre 600; BR13 Amazonas 2800; BR14 Roraima 300;
BR15 Pará 6200; BR16 Amapá 500; BR17 Tocantins 1200; BR2 Nordeste; BR21 Maranhão 5700; BR22 Piauí 2800;
BR23 Ceará 7400; BR24 Rio Grande do Norte 2800; BR25 Paraíba 3400; BR26 Pernambuco 7900; BR27 Alagoas 2800;
BR28 Sergipe 1800; BR29 Bahia 13100; BR3 Sudeste; BR31 Minas Gerais 17900; BR32 Espírito Santo 3100;
BR33 Rio de Janeiro 14400; BR35 São Paulo 37000; BR4 Sul; BR41 Paraná 9600; BR42 Santa Catarina 5400;
BR43 Rio Grande do Sul 10200; BR5 Centro-Oeste; BR50 Mato Grosso do Sul 2100; BR51 Mato Grosso 2500; BR52 Goiás 5000;
BR53 Distrito Federal 2100"""


def real_regions(preset: str) -> Frame:
    """Give regions in the input format, with `people` for those that have no children."""
    rows = []
    for entry in {"portugal": _PORTUGAL, "brazil": _BRAZIL}[preset].split(";"):
        code, *words = entry.split()
        people = 1000 * int(words.pop()) if words[-1].isdigit() else 0
        rows.append((code, " ".join(words), code[:-1] if len(code) > 2 else "", len(code) - 2, people))
    return Frame(rows, columns=["region", "name", "parent", "level", "people"])
