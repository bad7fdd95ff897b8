<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="drivelab" tests="{{ checks.len() }}" failures="{{ self::failures(checks) }}" errors="0">
  <testsuite name="{{ title }}" tests="{{ checks.len() }}" failures="{{ self::failures(checks) }}" errors="0" skipped="{{ self::skipped(checks) }}" time="0">
  {%- for check in checks %}
    <testcase classname="{{ self::class_name(check) }}" name="{{ check.name }}" time="0">
    {%- match check.passed %}
    {%- when Some(true) %}
      <system-out>{{ check.detail }}</system-out>
    {%- when Some(false) %}
      <failure message="{{ self::first_line(check) }}">{{ check.detail }}</failure>
    {%- when None %}
      <skipped message="{{ self::first_line(check) }}"/>
      <system-out>{{ check.detail }}</system-out>
    {%- endmatch %}
    </testcase>
  {%- endfor %}
  </testsuite>
</testsuites>
