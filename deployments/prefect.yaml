# Tranchery's flows on a process work pool of your own Prefect server:
#
#   prefect work-pool create tranchery --type process
#   prefect deploy --all --prefect-file deployments/prefect.yaml
#   prefect worker start --pool tranchery --limit 1
#   tranchery serve --inbox-only
#
# Give the worker and `serve` the same TRANCHERY_HOME, TRANCHERY_DATABASE_URL and PREFECT_API_URL.
# Run `prefect deploy` with them too: the trigger matches that installation's events alone.
name: tranchery

build:
  - tranchery.tasks.events.installation_step:
      id: installation

# The package is installed where the worker runs, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "."

deployments:
  - name: daily
    entrypoint: tranchery.flows.deployed.process_day
    work_pool:
      name: tranchery
    triggers:
      - name: "tranchery: a date is complete"
        type: event
        expect: [tranchery.date.ready]
        match:
          prefect.resource.id: tranchery.date.*
          installation: "{{ installation.id }}"
        for_each: [prefect.resource.id]
        parameters:
          as_of: "{{ event.resource['as_of'] }}"

  - name: evening
    entrypoint: tranchery.flows.deployed.sweep
    work_pool:
      name: tranchery
    schedules:
      - cron: "30 19 * * 1-5"
        timezone: America/New_York
