# The same install as bare-postgresql.sh, in Ansible's own modules where ansible-core has one. The first host is the primary.
- hosts: all
  gather_facts: false
  become: true
  become_user: play
  vars:
    base: /srv/play
    data: "{{ base }}/data"
    bin: "{{ base }}/usr/lib/postgresql/15/bin"
    db_port: 27000
    password: Bench_123
    primary: "{{ groups.all[0] }}"
    is_primary: "{{ inventory_hostname == primary }}"
  tasks:
    - name: Create the user
      become: false
      user: {name: play, system: true, home: "{{ base }}"}

    - name: Unpack the package
      become: false
      unarchive: {src: "{{ package }}", dest: "{{ base }}", creates: "{{ bin }}"}

    - name: Initialise the database
      when: is_primary
      command:
        cmd: "{{ bin }}/initdb -D {{ data }} --data-checksums --encoding=UTF8 --locale=C"
        creates: "{{ data }}"

    - name: Write the settings
      when: is_primary
      blockinfile:
        path: "{{ data }}/postgresql.conf"
        block: |
          listen_addresses = '*'
          port = {{ db_port }}
          unix_socket_directories = '/tmp'
          max_wal_senders = 32
          wal_keep_size = 512MB
          synchronous_standby_names = 'ANY 1 (*)'

    - name: Let the network in
      when: is_primary
      lineinfile:
        path: "{{ data }}/pg_hba.conf"
        line: host all,replication all samenet scram-sha-256

    - name: Start the primary
      when: is_primary
      command: &start
        cmd: "{{ bin }}/pg_ctl start -D {{ data }} -l {{ base }}/log"
        creates: "{{ data }}/postmaster.pid"

    - name: Create the accounts and the database
      when: is_primary
      command:
        cmd: "{{ bin }}/psql -h /tmp -p {{ db_port }} -d postgres -v ON_ERROR_STOP=1"
        stdin: |
          set synchronous_commit = local;
          alter role play password '{{ password }}';
          create role app login password '{{ password }}';
          create database shop owner app;

    - name: Copy the database
      when: not is_primary
      command:
        cmd: >-
          {{ bin }}/pg_basebackup -D {{ data }} -R -c fast --no-manifest
          -d 'host={{ primary }} port={{ db_port }} user=play password={{ password }}'
        creates: "{{ data }}"

    - name: Start the standbys
      when: not is_primary
      command: *start
