FROM python:3.11-slim

COPY . /source
# tabua accepts only bytecode that is tied to its source's content, and its user cannot write any. So it is compiled here.
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source && rm -rf /source \
    && python -m compileall -q -f --invalidation-mode checked-hash /usr/local/lib/python3.11/site-packages/tabua \
    && useradd --create-home --uid 1000 tabua && install --directory --owner tabua /workspace

USER tabua
WORKDIR /workspace
ENV TABUA_WORKSPACE=/workspace NUMBA_CACHE_DIR=/home/tabua/.numba PREFECT_UI_STATIC_DIRECTORY=/home/tabua/ui
CMD ["tabua", "serve"]
