FROM python:3.11-slim

COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source && rm -rf /source
# tabua accepts only bytecode that is tied to its source's content, and its user cannot write any. So it is compiled here.
RUN python -m compileall -q -f --invalidation-mode checked-hash "$(python -c 'import tabua; print(tabua.__path__[0])')"
RUN useradd --create-home --uid 1000 tabua && install --directory --owner tabua /workspace

USER tabua
WORKDIR /workspace
# By default, numba and Prefect write these files into their installed packages, which this user cannot change.
ENV NUMBA_CACHE_DIR=/home/tabua/.numba PREFECT_UI_STATIC_DIRECTORY=/home/tabua/ui
ENV TABUA_WORKSPACE=/workspace
CMD ["tabua", "serve"]
