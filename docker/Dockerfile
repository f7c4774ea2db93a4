# pdaf-py with Debian's Open MPI, PETSc and compiled kernels. Build it from the repository's root:
#   docker build --file docker/Dockerfile --tag pdaf-py .
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS system
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        libopenblas0-pthread openmpi-bin python3 tini \
    && apt-get clean && rm -rf /var/lib/apt/lists/*

FROM system AS tools
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        ca-certificates gcc libc6-dev libopenblas-pthread-dev libopenmpi-dev make \
        python3-dev python3-venv \
    && apt-get clean && rm -rf /var/lib/apt/lists/*
ENV PIP_CONSTRAINT=/constraints.txt PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
COPY constraints.txt /

# This stage takes a quarter of an hour, and sees none of the source. When it does run again, it
# finds its wheels in the builder's cache, unless PETSc, MPI or Python have changed.
FROM tools AS petsc
COPY docker/petsc-wheels /usr/local/bin/
RUN --mount=type=cache,id=pdaf-py-petsc,target=/kept \
    key=$({ grep '^petsc' /constraints.txt; mpicc --showme:version; python3 -V; uname -m; } | cksum) \
    && python3 -m venv /builder \
    && PATH=/builder/bin:$PATH petsc-wheels /constraints.txt "/kept/${key% *}" \
    && cp -r "/kept/${key% *}" /wheels

FROM tools AS libraries
COPY --from=petsc /wheels /wheels
COPY pyproject.toml /source/
ENV PATH=/opt/pdaf-py/bin:$PATH
RUN python3 -m venv /opt/pdaf-py \
    && python -c 'import sys, tomllib; print(*tomllib.load(sys.stdin.buffer)["project"]["dependencies"], sep="\n")' \
        </source/pyproject.toml >/requirements.txt \
    && pip --quiet install --requirement /requirements.txt \
    && pip --quiet install --no-deps /wheels/*.whl \
    && rm -rf /opt/pdaf-py/lib/python3*/site-packages/petsc/share

FROM libraries AS install
COPY docker/compile_kernels.py docker/processor.py /scripts/
COPY README.md /source/
COPY examples /source/examples
COPY jobs /source/jobs
COPY drivers /source/drivers
COPY models /source/models
COPY pdaf_py /source/pdaf_py
RUN pip --quiet install --no-deps /source \
    && site=$(python -c 'import site; print(site.getsitepackages()[0])') \
    && cp /scripts/processor.py "$site/pdaf_py_processor.py" \
    && echo 'import pdaf_py_processor; pdaf_py_processor.choose()' >"$site/pdaf_py_processor.pth" \
    && python /scripts/compile_kernels.py \
    && chmod -R a+rX "$site"/pdaf_*

FROM system
RUN useradd --uid 1000 --no-create-home --home-dir /results --shell /bin/bash pdaf \
    && install --directory --mode 1777 /results
COPY --from=install /opt/pdaf-py /opt/pdaf-py
COPY --chmod=755 docker/entrypoint /usr/local/bin/pdaf-py-entrypoint
ENV PATH=/opt/pdaf-py/bin:$PATH LANG=C.UTF-8
# Containers share their cores with one another, and a rank may not read another's memory.
ENV OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none \
    OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_btl_vader_single_copy_mechanism=none
USER 1000:1000
# No VOLUME: buildah would mount an empty one over the user's folder.
WORKDIR /results
ENTRYPOINT ["tini", "-s", "--", "pdaf-py-entrypoint"]
