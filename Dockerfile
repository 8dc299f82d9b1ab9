FROM python:3.13-slim-bookworm AS build
ENV PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt \
    PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
RUN python -m venv /opt/allotter
# The dependencies get a layer of their own, which a change to the code does not rebuild.
COPY pyproject.toml constraints.txt ./
RUN python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > requirements.txt \
    && /opt/allotter/bin/pip install --only-binary :all: -r requirements.txt
COPY README.md ./
COPY app app
RUN /opt/allotter/bin/pip install --no-deps .

FROM python:3.13-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home allotter \
    && install -d -o allotter -g allotter /data
COPY --from=build /opt/allotter /opt/allotter
COPY --chown=10001 docker/healthcheck.py /opt/allotter/
# Beyond loopback the service starts only with ALLOTTER_ADMIN_KEY.
ENV PATH=/opt/allotter/bin:$PATH ALLOTTER_HOST=0.0.0.0
USER 10001:10001
# Without ALLOTTER_REDIS_URL, the embedded store keeps its files here.
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "/opt/allotter/healthcheck.py"]
ENTRYPOINT ["allotter"]
CMD ["serve"]
